from streamer.cli import options


def streams(lsl_scope: options.LslScope = "machine", lsl_peers: options.LslPeers = None) -> None:
    """List the LSL streams in reach."""
    from simulator.lsl import load_lsl
    from streamer.lsl.discovery import WIDEN_ADVICE, find_streams
    from streamer.settings import LslSettings, validated

    settings = validated(LslSettings, {"scope": lsl_scope, "peers": lsl_peers or ()})
    load_lsl(settings.scope, settings.peers)
    found = find_streams()
    for info in found:
        print(
            f'"{info.name()}": {info.type()}, {info.channel_count()} channels at {info.nominal_srate():g} Hz, '
            f'source id "{info.source_id()}" on {info.hostname()}'
        )
    if not found:
        print(f"No stream found. {WIDEN_ADVICE}")
