"""The XML of an XDMF file, with its includes and references followed."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sldo.errors import SldoError

REMEDY = "Open it in ParaView, and save the data as CSV, a file for each time step."
_INCLUDE = re.compile(r"\{.*/XInclude\]?\}include")
_STEP = re.compile(r"(//?)([\w*]+)((?:\[[^\]]*\])*)")  # of an XPath: its axis, its tag and its predicates


def kind_of(element: Element, default: str = "") -> str:
    """An element's type, in capitals. A Geometry has it under GeometryType or Type, and so on."""
    key = f"{element.tag.removeprefix('Data')}Type"
    return (element.get(key) or element.get("Type") or default).upper()


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._tops: dict[Path, Element] = {}  # for each XML file, an element above its root
        self._files: dict[Element, Path] = {}
        self._found: dict[tuple[Path, str], list[Element]] = {}
        self.root = self._top(path)[0]

    def refusal(self, what: str, remedy: str = REMEDY) -> SldoError:
        return SldoError(f"{self.path} is XDMF {what}. {remedy}")

    def children(self, parent: Element, tag: str) -> list[Element]:
        return [self._referred(child) for child in self._expanded(parent) if child.tag == tag]

    def child(self, parent: Element, tag: str) -> Element | None:
        return next(iter(self.children(parent, tag)), None)

    def everywhere(self, tag: str) -> list[Element]:
        """All elements with this tag, but for references, in the files that have been included so far."""
        return [element for top in self._tops.values() for element in top.iter(tag) if not element.get("Reference")]

    def file_named(self, name: str, element: Element) -> Path:
        """The path of a file that an element names: beside the main file, or else beside the element's own."""
        beside_main = self.path.parent / name
        return beside_main if beside_main.is_file() else self._files[element].parent / name

    def included_files(self) -> list[Path]:
        """The existing files that are included, directly or through another. They are parsed, unless they are text."""
        files = []
        waiting = [self.root]
        for root in waiting:
            for link in filter(_is_link_to_file, root.iter()):
                if (file := self._target(link)).is_file() and file not in files:
                    files.append(file)
                    if link.get("parse") != "text":
                        waiting.append(self._top(file))
        return files

    def _target(self, link: Element) -> Path:
        return Path(os.path.normpath(self._files[link].parent / link.attrib["href"]))

    def _top(self, file: Path) -> Element:
        if file not in self._tops:
            self._tops[file] = Element("top")
            self._tops[file].append(ElementTree.parse(file).getroot())
            self._files |= dict.fromkeys(self._tops[file].iter(), file)
        return self._tops[file]

    def _expanded(self, parent: Element) -> Iterator[Element]:
        for child in parent:
            if _INCLUDE.fullmatch(child.tag):
                yield from self._expanded_include(child)
            else:
                yield child

    def _expanded_include(self, link: Element) -> list[Element]:
        file = self._files[link]
        if _is_link_to_file(link):
            file = self._target(link)
            if not file.is_file():
                raise self.refusal(f"that includes {link.get('href')}, which is missing", "Copy that beside it.")
        if link.get("parse") == "text":
            raise self.refusal(f"that includes values from the text file {file.name}, which are not read")
        pointer = link.get("xpointer", "element(/1)").strip()
        if steps := re.fullmatch(r"element\(((/\d+)+)\)", pointer):
            pointer = re.sub(r"\d+", r"*[\g<0>]", steps[1])
        elements = self._select(file, re.sub(r"^xpointer\((.*)\)$", r"\1", pointer))
        # A grid with no geometry takes the only one that there is.
        if not elements and not re.search("Geometry|Topology", pointer):
            raise self.refusal(f"that includes {pointer}, which is not there")
        holder = Element("included")
        holder.extend(elements)
        return list(self._expanded(holder))

    def _referred(self, element: Element) -> Element:
        reference = element.get("Reference")
        if not reference:
            return element
        xpath = (element.text or "").strip() if reference.upper() == "XML" else reference
        elements = self._select(self._files[element], xpath)
        if not elements:
            raise self.refusal(f"that refers to {xpath}, which is not there")
        return self._referred(elements[0])

    def _select(self, file: Path, xpath: str) -> list[Element]:
        """The elements that an XPath selects. ElementTree's has no `self::`, and counts positions before it filters."""
        if (file, xpath) not in self._found:
            if _STEP.sub("", xpath).strip():
                raise self.refusal(f"with the XPath {xpath}, which is not understood")
            elements = [self._top(file)]
            for axis, tag, predicates in _STEP.findall(xpath):
                parents = (
                    elements if axis == "/" else list(dict.fromkeys(at for above in elements for at in above.iter()))
                )
                elements = [child for parent in parents for child in self._matching(parent, tag, predicates)]
            self._found[file, xpath] = elements
        return self._found[file, xpath]

    def _matching(self, parent: Element, tag: str, predicates: str) -> list[Element]:
        elements = [child for child in parent if tag in ("*", child.tag)]
        for predicate in map(str.strip, re.findall(r"\[([^\]]*)\]", predicates)):
            if predicate.isdecimal():
                elements = elements[int(predicate) - 1 : int(predicate)]
            elif test := re.fullmatch(r"""@(\w+)\s*=\s*(["'])([^"']*)\2""", predicate):
                elements = [child for child in elements if child.get(test[1]) == test[3]]
            elif re.fullmatch(r"self::\w+(\s+or\s+self::\w+)*", predicate):
                elements = [child for child in elements if child.tag in re.findall(r"self::(\w+)", predicate)]
            else:
                raise self.refusal(f"with the XPath test [{predicate}], which is not understood")
        return elements


def _is_link_to_file(element: Element) -> bool:
    return bool(_INCLUDE.fullmatch(element.tag) and element.get("href"))
