"""XML as a tree whose elements know their lines. No entity is ever expanded."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from ...errors import InputError
from ._file import InputFile

_DEEPEST_NESTING = 20
_PROLOGUE = re.compile(r"(?:\s+|<\?.*?\?>|<!--.*?-->)*+", re.DOTALL)
_DOCTYPE = re.compile(r"<!DOCTYPE[^>\[]*[>\[]")


@dataclass(slots=True)
class Element:
    """An element, with its tag bare of any namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The text directly inside, trimmed."""
        return "".join(self.pieces).strip()


def root_tag(file: InputFile) -> str:
    """Give the tag of the root, or ``""`` if the file is not XML."""
    if not file.head.lstrip().startswith("<"):
        return ""
    match = re.search(r"<(?:\w+:)?([A-Za-z][\w-]*)", re.sub(r"<!--.*?(-->|$)", "", file.head, flags=re.DOTALL))
    return match[1] if match else ""


def parse_xml(text: str, name: str) -> Element:
    """Give the root of the text of the file `name`."""
    text, skipped = _without_prologue(text, name)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        own = {key: value.strip() for key, value in attributes.items() if not key.startswith(("xmlns", "xsi:"))}
        element = Element(tag.rpartition(":")[2], own, parser.CurrentLineNumber + skipped)
        if len(stack) > _DEEPEST_NESTING:
            raise InputError(f"{name}, line {element.line}: elements nest over {_DEEPEST_NESTING} deep; close the tags")
        stack[-1].children.append(element)
        stack.append(element)

    def characters(piece: str) -> None:
        if stack[-1].pieces or not piece.isspace():
            stack[-1].pieces.append(piece)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: stack.pop()
    parser.CharacterDataHandler = characters
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{name}, line {error.lineno + skipped}: the XML is malformed ({expat.ErrorString(error.code)}); "
            "check the quotes and the closing tags, and write & as &amp;"
        ) from None
    return stack[0].children[0]


def _without_prologue(text: str, name: str) -> tuple[str, int]:
    """Give the text from the root on, and the count of lines before it.

    With the document type gone, the parser knows no entity, and refuses a reference to one instead of skipping it.
    """
    start = 0
    while True:
        prologue = _PROLOGUE.match(text, start)
        start = prologue.end() if prologue else start
        if not text.startswith("<!DOCTYPE", start):
            return text[start:], text.count("\n", 0, start)
        doctype = _DOCTYPE.match(text, start)
        if doctype is None or doctype[0].endswith("["):
            raise InputError(
                f"{name}: the DOCTYPE declares entities or defaults, which geo3d never expands; "
                "write the values out, and remove the DOCTYPE"
            )
        start = doctype.end()
