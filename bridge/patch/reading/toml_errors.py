"""The cause and the cure of the slips that people make in TOML, whose parser names neither."""

import re

_END = r"\s*(?:#.*)?$"
# The first that matches the line is told.
_CURES = [
    ("[\u2018\u2019\u201c\u201d\u201e]", 'use straight quotes (")'),
    ("\u00a0", "replace the no-break space with a plain one"),
    (r"^(//|;|--|/\*)", "a comment begins with #"),
    (r"^\[\[[^]]*\]?$|^\[[^][]*(\]\])?$", "a heading needs matching brackets, as in [input] or [[output]]"),
    (r"^([\w-]+)\s*:\s*(.+)", r"a key takes =, not a colon: write \1 = \2"),
    (r"^\w+ +\w[\w ]*=", "a key has no spaces; join its words with _"),
    (r"^[^=[]*$", "a line is key = value, a [heading], or a comment that begins with #"),
    (rf"^[\w-]+\s*={_END}", "the value is missing; give one, or remove the line"),
    (rf"^([\w-]+)\s*=\s*0+(\d+){_END}", r"a number may not begin with a zero: write \1 = \2"),
    (rf"^(address|dimmer)\s*=\s*(\d+)[,:](\d+){_END}", r'write \1 = "\2/\3"'),
    (rf"^(address|dimmer)\s*=\s*(\d+)\.(\d+){_END}", r'put an address in quotes: write \1 = "\2.\3"'),
    (rf"^([\w-]+)\s*=\s*0*(0|[1-9]\d*)(\.\d+){_END}", r"a number may not begin with a spare zero: write \1 = \2\3"),
    (rf"^([\w-]+)\s*=\s*(\.\d+){_END}", r"a decimal needs a digit before its point: write \1 = 0\2"),
    (rf"^([\w-]+)\s*=\s*(\d+)\.{_END}", r"a decimal needs a digit after its point: write \1 = \2"),
    (r"=\s*\d+[, ']\d", "write decimals with a point, and no thousands separator"),
    (r"=\s*[\d.]+\s*%", "write a share as a number from 0 to 1, so 0.5 for 50%"),
    (rf"=\s*\d+\s*-\s*\d+{_END}", "give the first number alone; the rest follows from pixels"),
    (rf"^([\w-]+)\s*=\s*([\d.]+)\s*(?i:a|amps?|s|px|pixels|leds){_END}", r"leave the unit out: write \1 = \2"),
    (rf"=\s*[\d.]+\s*(?i:ma|ms|[km]?hz|k){_END}", "leave the unit out, and give amps, seconds or bits a second"),
    (rf"=\s*(?:[\d.]+|true|false|\"[^\"]*\")\s*[,;]{_END}", "a line does not end in a comma or a semicolon"),
    (r"=.*\s(//|;)", "a comment begins with #"),
    (r"=\s*(?=[TF])(?i:true|false)\b", "write true and false in lower case"),
    (r"\\", "write paths with / in place of \\\\"),
    (r'^[^"]*("[^"]*"[^"]*)*"[^"]*$', "a quote is not closed"),
    (r"=\s*\[[^]]*[\[,]?\s*[\d.]+\s+[\d.]", "put commas between the items of a list"),
    (r"=\s*\[\s*[A-Za-z]", 'put each item in quotes, as in ["artnet", "sacn"]'),
    (rf"^([\w-]+)\s*=\s*([^\s\"'\[#][^\"#]*?){_END}", r'put text in quotes: write \1 = "\2"'),
]


def cure(line: str, error: str) -> str:
    if "overwrite" in error and "=" in line:
        return "; this key is given twice; if a new output or segment begins here, it needs a heading of its own"
    if "twice" in error:
        return "; [input] and [web] stand once, and each output or segment is headed in double brackets: [[output]]"
    for pattern, advice in _CURES:
        if found := re.search(pattern, line[:200]):
            return f"; {found.expand(advice)}"
    return ""
