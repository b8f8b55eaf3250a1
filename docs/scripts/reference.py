"""Write docs/reference.md from the signatures and docstrings of the public names, and from the commands."""

import inspect
import re
from pathlib import Path

import click

import geo3d
from geo3d.cli._main import program

PAGE = Path(__file__).resolve().parents[1] / "reference.md"
GROUPS = {
    "Reading and adjusting": "read Network adjust check derive_angles with_control adjust_conditions",
    "Frames": "Frame Cartesian Geodetic LocalAstronomic Projected Ground Plane compare calibrate Calibration",
    "From a result": "covariance inverse jacobians matrices to_frame to_datum to_epoch deformation",
    "Fits": "helmert fit",
    "Planning": "design optimise simulate budget propagate margin",
    "Output": "summary plot write to_geopandas open_result convert",
    "Errors": "Geo3dError InputError NotSolvableError Geo3dWarning",
}
HEAD = """# Reference

Every name of the package `geo3d`, and every command. `python docs/scripts/reference.py` writes this page from the code.
Angles are in radians and lengths in metres, unless it says otherwise.
"""


def call(name, item):
    try:
        signature = inspect.signature(item)
    except ValueError:
        return name
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def prose(text):
    return " ".join(text.replace("``", "`").split())


def described(item):
    """Give a docstring in NumPy's style as Markdown, without its examples."""
    lead, *parts = re.split(r"\n\n([\w ]+)\n-{3,}\n", inspect.getdoc(item).partition("\n\n>>>")[0])
    blocks, bullets = [prose(paragraph) for paragraph in lead.split("\n\n")], []
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        entries = re.findall(r"^(\S.*)\n((?: {4}.*\n?|\n)+)", body + "\n", re.MULTILINE)
        if title in ("Parameters", "Attributes", "Raises"):
            bullets += [f"- {'Raises ' * (title == 'Raises')}`{name}`: {prose(text)}" for name, text in entries]
        elif title == "Returns":
            typed = re.fullmatch(r"([\w., ]+)\n( {4}.*)", body, re.DOTALL)
            bullets.append(f"- Returns `{typed[1]}`: {prose(typed[2])}" if typed else f"- Returns: {prose(body)}")
    return [*blocks, "\n".join(bullets)] if bullets else blocks


def members(name, item):
    own = {key: each for key, each in vars(item).items() if not key.startswith("_")} if inspect.isclass(item) else {}
    inherited = {key for base in getattr(item, "__mro__", ())[1:] for key in vars(base)}
    return "\n".join(
        f"- `{name}.{key if isinstance(each, property) else call(key, getattr(item, key))}`: "
        + prose(inspect.getdoc(each).partition("\n\n")[0])
        for key, each in own.items()
        if key not in inherited and isinstance(each, property | staticmethod | type(call)) and inspect.getdoc(each)
    )


def command(name, item):
    arguments = [each.metavar or each.name.upper() for each in item.params if isinstance(each, click.Argument)]
    options = [each for each in item.params if isinstance(each, click.Option)]
    flags = ", ".join(f"`{' '.join(filter(None, [each.opts[0], each.metavar]))}`" for each in options).replace(
        "|", r"\|"
    )
    what = prose(item.help.partition("\n\n")[0])
    return f"| `{' '.join([name, *arguments])}` | {what} | {flags} |"


def page():
    blocks = [HEAD.strip()]
    for title, names in GROUPS.items():
        blocks.append(f"## {title}")
        for name in names.split():
            item = getattr(geo3d, name)
            blocks += [f"### {name}", f"`geo3d.{call(name, item)}`", *described(item), members(name, item)]
    rows = [command(*pair) for pair in program.commands.items()]
    blocks += ["## Commands", f"`geo3d COMMAND --help` explains each option. {program.epilog}"]
    blocks.append("\n".join(["| Command | Does | Options |", "|---|---|---|", *rows]))
    return re.sub(r"(?m)^(- .*)\n\n(?=- )", r"\1\n", "\n\n".join(filter(None, blocks))) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
