"""Reading what a report shows."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree


class Page(HTMLParser):
    """A written report: its elements, its text, and the text of each plot by name."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.plots = [], "", {}
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, given := dict(attributes)))
        if tag == "img":
            drawing = ElementTree.fromstring(base64.b64decode(given["src"].partition(",")[2]))
            self.plots[given["id"]] = [each.text for each in drawing.findall(".//{*}text")]

    def handle_data(self, data):
        self.text += data


def part(figure, name):
    (found,) = figure.findobj(lambda artist: artist.get_gid() == name)
    return found
