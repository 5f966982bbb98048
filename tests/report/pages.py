"""What a written page holds."""

import base64
import json
import re
from pathlib import Path

import numpy as np

EVERY_SECTION = ["spectrum", "interferogram", "phase", "speed", "scans"]


class Page:
    def __init__(self, path):
        text = Path(path).read_text("utf-8")
        self.markup, data = re.match(
            r'(.*?)<script type="application/json" id="data">(.*?)</script>', text, re.S
        ).groups()
        self.bytes = len(self.markup) + len(data)  # all but the scripts
        self.sections = re.findall(r'class="plot" id="(\w+)"', self.markup)
        arrays = [
            np.frombuffer(base64.b64decode(each["bdata"]), each["dtype"]).reshape(
                json.loads(f"[{each['shape']}]")
            )
            for each in json.loads(data)["arrays"]
        ]
        figures = json.loads(
            data, object_hook=lambda each: arrays[each["array"]] if "array" in each else each
        )["figures"]
        self.channels = {each["name"]: each["figures"] for each in figures["channels"]}
        self.common, self.maps = figures["common"], dict(figures["maps"])

    def traces(self, channel, section):
        return {trace["name"]: trace for trace in self.channels[channel][section]["data"]}
