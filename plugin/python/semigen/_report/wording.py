"""Small pieces of the page's sentences."""

import html
import re

from semigen._io.provenance import Entry


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: list[str], most: int) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def capital(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the names in the text as they are."""
    return text[:1].upper() + text[1:]


def prose(text: str) -> str:
    """As HTML, with the commands that it quotes set as code."""
    return re.sub(r"`([\w .-]+)`", r"<code>\1</code>", html.escape(text))


def why_left_out(entry: Entry) -> str:
    """The image's own detail, or else its reason, and then its advice."""
    why = entry.get("detail", "").rstrip(".") or entry.get("reason", "").replace("_", " ")
    return f"{entry['name']} is left out{': ' * bool(why)}{why}. {entry.get('advice', '')}".strip()
