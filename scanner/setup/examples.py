"""The commented set-up files that `scanner init` writes."""

from importlib.resources import files
from inspect import cleandoc

from scanner.devices.drivers import CAMERAS, PROJECTORS


def devices_example(projector: str, camera: str) -> str:
    """For a bench of these two drivers."""
    projector_setup, camera_setup = PROJECTORS.load(projector), CAMERAS.load(camera)
    camera_setup.check_projector(projector)
    tables = {
        "projector": f'driver = "{projector}"\n{cleandoc(projector_setup.example)}'.strip(),
        "camera": f'driver = "{camera}"\n{cleandoc(camera_setup.example)}'.strip(),
    }
    text = _template("devices.toml").format_map(tables)
    return text.replace("exposure_us = 20000", f"exposure_us = {projector_setup.example_exposure_us}")


def simulated_example() -> str:
    return _template("simulated.toml")


def _template(name: str) -> str:
    folder = files("scanner.setup") / "templates"
    return "\n".join((folder / part).read_text(encoding="utf-8") for part in (name, "capture.toml"))
