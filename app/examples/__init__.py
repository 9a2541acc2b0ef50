"""Example markets and studies, shipped for the demo and the manual."""

from importlib.resources import files


def bundled() -> dict[str, bytes]:
    """The content of each example by its name, with the cases first."""
    return {
        file.name.removesuffix(".json"): file.read_bytes()
        for folder in (files(__name__), files(__name__) / "studies")
        for file in sorted(folder.iterdir(), key=lambda file: file.name)
        if file.name.endswith(".json")
    }
