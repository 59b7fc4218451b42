"""Write docs/reference/scenario.md from the schema: python -m scripts.build_reference"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from multistate.spec.scenario import Scenario

PAGE = Path(__file__).resolve().parent.parent / "docs/reference/scenario.md"
HEAD = """# Scenario reference

This page is made from the schema by `python -m scripts.build_reference`. Counts are per year and rates per
person-year, whatever the step. Unknown keys are errors. A [Source](#source) may be just a path, and a
[Driver](#driver) just a number.
"""
WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "object": "mapping", "array": "list"}
SOURCES = ("NumberOrSource", "Profile")


def kinds(entry: dict[str, Any], found: list[str]) -> list[str]:
    """Words for what a key may be. Parts that it refers to are added to `found`."""
    if "$ref" in entry:
        name = entry["$ref"].rsplit("/")[-1]
        if name not in found:
            found.append(name)
        return [f"[{name.split('__')[-1]}](#{name.split('__')[-1].lower()})"]
    if "anyOf" in entry:
        words = list(dict.fromkeys(word for option in entry["anyOf"] for word in kinds(option, found)))
        return [word for word in words if word.startswith("[")] if words[0].startswith("[") else words
    if "enum" in entry or "const" in entry:
        return [f"`{value}`" for value in entry.get("enum", [entry.get("const")])]
    inner = entry.get("items") or entry.get("additionalProperties")
    kind = entry.get("type", "null")
    if isinstance(inner, dict) and (parts := kinds(inner, found)):
        return [f"{WORDS[kind]} of {parts[0] if len(parts) == 1 else '(' + ', '.join(parts) + ')'}"]
    return [] if kind == "null" else [WORDS.get(str(kind), str(kind))]


def section(name: str, part: dict[str, Any], inherited: dict[str, Any], found: list[str]) -> str:
    about = " ".join(part.get("description", "").split()) + (" It also has the keys of a Source." if inherited else "")
    rows = []
    for key, entry in part.get("properties", {}).items():
        if key not in inherited:
            default = entry.get("default")
            plain = default not in (None, []) and not isinstance(default, dict)
            shown = "required" if key in part.get("required", ()) else f"`{json.dumps(default)}`" if plain else ""
            meaning = " ".join(entry.get("description", "").split()).replace("|", "\\|")
            rows.append(f"| `{key}` | {', '.join(kinds(entry, found))} | {shown.replace(chr(34), '')} | {meaning} |")
    table = ["", "| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows] if rows else []
    return "\n".join(["", f"## {name.split('__')[-1]}", "", about, *table, ""])


def reference() -> str:
    schema = Scenario.model_json_schema()
    parts, found, text = {**schema["$defs"], "Scenario": schema}, ["Scenario"], HEAD
    for name, part in parts.items():  # a part with a short form is one of several things
        parts[name] = {"description": part.get("description", "")} | part.get("anyOf", [part])[0]
    for name in found:  # grows as parts refer to others
        text += section(name, parts[name], parts["Source"]["properties"] if name in SOURCES else {}, found)
    return text


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
