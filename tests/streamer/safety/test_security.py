"""TLS, client certificates and passwords against mosquitto, with the refusals."""

import logging
import subprocess

import aiomqtt
import pytest

from dsp.errors import InputError
from streamer.mqtt.client import Client, connect, explain
from streamer.settings import BedSettings, BrokerSettings, validated
from tests.streamer.safety.rig import monitoring, send
from tests.support import Subscriber, free_port, mosquitto, program, subscriber

PASSWORD = "correct-horse-ß"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Two authorities, and certificates from them."""
    folder = tmp_path_factory.mktemp("keys")

    def make(name, *options):
        request = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
        subprocess.run([program("openssl"), *request, *files, *options], cwd=folder, check=True, capture_output=True)

    for authority in ("ca", "stranger"):
        make(authority, "-addext", "keyUsage=keyCertSign")
    for name, authority, host in (
        ("broker", "ca", "IP:127.0.0.1"),
        ("elsewhere", "ca", "DNS:elsewhere.invalid"),
        ("monitor", "ca", "DNS:monitor.invalid"),
        ("intruder", "stranger", "DNS:monitor.invalid"),
    ):
        extensions = ["-addext", f"subjectAltName={host}", "-addext", "basicConstraints=CA:false"]
        make(name, "-CA", f"{authority}.pem", "-CAkey", f"{authority}.key", *extensions)
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", folder / "passwords", "monitor", PASSWORD], check=True)
    (folder / "password").write_text(f"\ufeff{PASSWORD}\r\n")
    (folder / "wrong").write_text("incorrect-horse")
    return folder


def locked(keys, certificate="broker"):
    return (
        f"cafile {keys}/ca.pem\ncertfile {keys}/{certificate}.pem\nkeyfile {keys}/{certificate}.key\n"
        f"require_certificate true\npassword_file {keys}/passwords\nallow_anonymous false"
    )


def login(keys, port, **changes):
    files = {"ca_file": "ca.pem", "cert_file": "monitor.pem", "key_file": "monitor.key", "password_file": "password"}
    chosen = {name: keys / file for name, file in (files | changes).items() if file}
    return {"url": f"mqtts://monitor@127.0.0.1:{port}", **chosen}


async def test_a_monitor_logs_in_over_tls_and_the_password_shows_nowhere(keys, tmp_path, monkeypatch, caplog):
    port = free_port()
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("COTSIDE_BROKER_PASSWORD", PASSWORD)
    settings = login(keys, port, password_file=None)
    async with mosquitto(tmp_path, port, locked(keys)), connect(BrokerSettings(**login(keys, port))) as client:
        await client.subscribe("cotside/v1/#", 1)
        heard = Subscriber(client)
        async with monitoring(tmp_path, settings):
            await heard.until("status", state="waiting")
            await send(heard, action="mark", note="over TLS")
            await heard.until("event", note="over TLS")
    stored = b"".join(path.read_bytes() for path in (tmp_path / "state").rglob("*") if path.is_file())
    assert b"over TLS" in stored
    assert "correct-horse" not in f"{heard.seen}{caplog.text}{stored}{BrokerSettings(**settings)!r}"


@pytest.mark.parametrize(
    ("certificate", "changes", "cause"),
    [
        ("broker", {"password_file": "wrong"}, "refuses the login"),
        ("broker", {"password_file": None}, "refuses the login"),
        ("broker", {"ca_file": "stranger.pem"}, "not trusted"),
        ("broker", {"ca_file": None}, "not trusted"),
        ("elsewhere", {}, "mismatch"),
        ("broker", {"cert_file": None, "key_file": None}, "`cert_file`"),
        ("broker", {"cert_file": "intruder.pem", "key_file": "intruder.key"}, "`cert_file`"),
    ],
)
async def test_a_wrong_login_or_certificate_is_refused_with_its_cause(keys, tmp_path, certificate, changes, cause):
    port = free_port()
    settings = BrokerSettings(**login(keys, port, **changes))
    async with mosquitto(tmp_path, port, locked(keys, certificate)):
        with pytest.raises(aiomqtt.MqttError) as refusal:
            async with connect(settings):
                pass
    assert cause in explain(settings, refusal.value)


async def test_a_monitor_that_the_broker_refuses_goes_on_and_says_why(keys, tmp_path):
    port = free_port()
    async with (
        mosquitto(tmp_path, port, locked(keys)),
        monitoring(tmp_path, login(keys, port, password_file="wrong")) as screen,
    ):
        assert "refuses the login" in (await screen.until("alarm/broker_lost"))["message"]


async def test_a_broker_that_drops_a_beds_messages_without_a_word_is_found_out(tmp_path, monkeypatch):
    port = free_port()
    monkeypatch.setattr("streamer.service.conditions._ECHO_SECONDS", 1.0)
    (tmp_path / "acl").write_text("topic read cotside/#\n")
    async with (
        mosquitto(tmp_path, port, f"allow_anonymous true\nacl_file {tmp_path}/acl"),
        monitoring(tmp_path, port) as screen,
    ):
        assert "may write and read" in (await screen.until("alarm/broker_lost"))["message"]


async def test_the_embedded_broker_lets_in_only_its_login(keys, tmp_path):
    port = free_port()
    async with monitoring(tmp_path, {"port": port, "username": "ward", "password_file": keys / "password"}):
        for username, password in ((None, None), ("ward", None), ("ward", "guess"), ("other", PASSWORD)):
            with pytest.raises(aiomqtt.MqttError):
                async with connect_as(port, username, password):
                    pass
        async with subscriber(port, username="ward", password=PASSWORD) as heard:
            await heard.until("status", state="waiting")
            await send(heard, retain=True, action="new_patient")
            assert "retained" in (await heard.until("reply"))["reason"]


def connect_as(port, username, password):
    return Client("127.0.0.1", port, username=username, password=password, timeout=0.5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"host": "0.0.0.0"}, "without a password"),
        ({"host": "::", "username": "ward"}, "without a password"),
        ({"url": "mqtt://ward:s3cret@127.0.0.1"}, "password in a URL"),
        ({"url": "mqtt://ward:s3cret@127.0.0.1:port"}, "looks like"),
        ({"password": "s3cret"}, "does not belong"),
        ({"url": "mqtt://127.0.0.1", "ca_file": "ca.pem"}, "mqtts://"),
    ],
)
def test_unsafe_broker_settings_are_refused_without_repeating_a_password(settings, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        validated(BrokerSettings, settings)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("name", ["", "#", "+", "a/b", "..", "../x", ".hidden", "$SYS", "a\\b", "a\n", "a\0", "x" * 65])
def test_a_bed_id_cannot_reach_into_other_topics_or_paths(name):
    with pytest.raises(InputError, match="cannot be a bed id"):
        validated(BedSettings, {"id": name})
