// Commands to the open bed's monitor. One counts as done only when the monitor's own messages show it.

import { command } from "../api.js";
import { byId, confirmed, setText, toast } from "../dom.js";

const CONFIRM_MS = 5000;

export class Actions {
  /** Whether this login may give commands. */
  may = false;
  #bed = null;
  #awaited = [];

  constructor(show) {
    this.show = show;
    byId("pause-audio").onclick = () =>
      this.#try({ action: "pause_audio" }, "pause", (bed) => bed.alarms.every((alarm) => alarm.audio_paused || alarm.acknowledged));
    this.#dialog("mark", "mark-dialog", ({ note }, before) => [
      { action: "mark", note: note.value.trim() },
      "mark",
      (bed) => bed.revision !== before.revision,
      "Mark added.",
    ]);
    this.#dialog("new-patient", "patient-dialog", ({ age, unit, gestation }, before) => [
      { action: "new_patient", age: age.value ? `${age.valueAsNumber}${unit.value}` : null, gestation: gestation.valueAsNumber || null },
      "new patient",
      (bed) => bed.record !== before.record,
      "New patient started.",
    ]);
    for (const button of byId("usual-notes").children) {
      button.onclick = () => (button.form.elements.note.value = button.textContent);
    }
  }

  acknowledge({ id }) {
    const done = (bed) => !bed.alarms.some((alarm) => alarm.id === id && !alarm.acknowledged);
    this.#try({ action: "acknowledge", alarm_id: id }, "acknowledgement", done);
  }

  async acceptStream() {
    const question = `Is this amplifier on the patient in ${this.#bed.id}?`;
    if (!(await confirmed(question, "Its signal will be added to their record.", "Accept it"))) return;
    const done = (bed) => !bed.alarms.some((alarm) => alarm.type === "stream_conflict");
    this.#try({ action: "accept_stream" }, "amplifier", done);
  }

  update(bed, may) {
    if (bed?.id !== this.#bed?.id) {
      this.#awaited = [];
      for (const dialog of document.querySelectorAll("dialog[open]")) dialog.close();
    }
    [this.#bed, this.may] = [bed, may];
    byId("actions").hidden = !bed || !may;
    if (!bed) return;
    byId("mark").disabled = byId("new-patient").disabled = bed.gone;
    const sounding = bed.alerts.some((alert) => alert.alarm && alert.sound);
    byId("pause-audio").disabled = !sounding;
    setText(byId("pause-audio"), !sounding && bed.alarms.some((alarm) => alarm.audio_paused) ? "Alarm sound paused" : "Pause alarm sound");
    this.#awaited = this.#awaited.filter(({ name, done, thanks, until }) => {
      if (done(bed)) return thanks && toast(thanks);
      return performance.now() < until || toast(`The monitor has not confirmed the ${name}. Try again.`, true);
    });
  }

  async #send(bed, order, name, done, thanks) {
    await command(bed, order);
    if (bed.id === this.#bed?.id) this.#awaited.push({ name, done, thanks, until: performance.now() + CONFIRM_MS });
  }

  #try(...sent) {
    this.#send(this.#bed, ...sent).catch((error) => toast(error.message, true));
  }

  /** `compose(fields, bed)` gives the order, its name, the test that it was done, and what to say then. */
  #dialog(buttonId, dialogId, compose) {
    const dialog = byId(dialogId);
    const [form, problem, submit] = ["form", ".problem", ".primary"].map((selector) => dialog.querySelector(selector));
    let record;
    byId(buttonId).onclick = () => {
      form.reset();
      record = this.#bed.record;
      problem.textContent = "";
      dialog.querySelector(".bed-name").textContent = this.#bed.id;
      dialog.showModal();
    };
    dialog.querySelector(".cancel").onclick = () => dialog.close();
    form.onsubmit = async (event) => {
      event.preventDefault();
      submit.disabled = true;
      try {
        // For the patient who was there when the form was opened.
        await this.#send({ ...this.#bed, record }, ...compose(form.elements, this.#bed));
        dialog.close();
      } catch (error) {
        problem.textContent = error.message;
      }
      submit.disabled = false;
    };
  }
}
