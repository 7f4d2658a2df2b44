r"""The parsers of Discovery-Coverage-v0, each with a grammar of its input and ordinary examples.

A grammar maps each rule to its alternatives, which " | " separates. `<Name>` stands for another
rule, and an input starts as `<Start>`. Alternatives run from the most usual to the least, and the
first never leads back to its own rule, so that every expansion can end.
"""

import _strptime
import argparse
import configparser
import email
import io
import re
import tokenize
import tomllib
import urllib.request
from collections.abc import Callable
from email import headerregistry
from html.parser import HTMLParser
from http import cookiejar
from typing import NamedTuple
from xml.etree import ElementPath, ElementTree


class Parser(NamedTuple):
    split: str
    run: Callable[[str], object]
    modules: tuple[str, ...]  # only the lines of these modules are recorded
    separator: str  # joins several expansions of the grammar into one longer input
    examples: tuple[str, ...]
    grammar: dict[str, str]


TOML = Parser(
    "train",
    tomllib.loads,
    ("tomllib._parser", "tomllib._re"),
    "\n",
    ('title = "demo"\n[owner]\nage = 42\n', "# ports\nports = [80, 443]\nopen = true\n"),
    {
        "Start": "<Key> = <Value> | [<Key>] | <Key> = <Value> # note | [[<Key>]] | # note"
        " | [<Key>]\n<Start> | <Start>\r\n<Start>",
        "Key": "<Word> | <Word>.<Key> | \"<Text>\" | '<Text>' | <Word> . <Word>",
        "Word": "a | b | name | x-1 | 7 | key_2",
        "Value": "<Number> | \"<Text>\" | true | false | [<Values>] | '<Text>' | {<Pairs>} | <Date>"
        ' | [] | {} | """<Text>""" | \'\'\'<Text>\'\'\' | """\n<Text>\\\n  <Text>""""'
        " | '''\n<Text>'''''",
        "Values": "<Value> | <Value>, <Values> | <Value>, | \n<Value> # note\n",
        "Pairs": "<Key> = <Value> | <Key> = <Value>, <Pairs>",
        "Number": "1 | -20 | 3.5 | 1_000 | 6e-3 | 0xff | inf | -nan | 0b10",
        "Date": "2020-05-27 | 07:32:00 | 2020-05-27T07:32:00Z | 2020-05-27 07:32:00.25-07:00"
        " | 07:32:00.5 | 2021-02-30 | 2020-05-27T07:32:00",
        "Text": "oak | two words | <Text>\\n | \\u00e9<Text> | \\U0001F600 | \\ud800 | \\q | \\ x",
    },
)


def read_html(text: str) -> None:
    parser = HTMLParser(convert_charrefs=len(text) % 2 == 0)  # so that both modes are run
    parser.feed(text)
    parser.close()


HTML = Parser(
    "train",
    read_html,
    ("html.parser", "_markupbase", "html"),
    "",
    ('<p class="a">Hello <b>you</b></p>', '<a href="/x">fish &amp; chips</a><br>.'),
    {
        "Start": "<Text> | <<Tag>><Start></<Tag>> | <<Tag> <Attribute>><Start></<Tag>> | <<Tag>/>"
        " | <!--<Text>--> | <<Tag> <Attribute> /> | <!DOCTYPE html> | <script><Start></script>"
        " | <?xml <Text>?> | <![<Section>[<Text>]]> | </<Text>> | <![<Section>]> | <!<Text>> | </>",
        "Tag": "p | div | a | br | style | x:y",
        "Attribute": "id=\"<Text>\" | id='<Text>' | hidden | n=1 | <Attribute> <Attribute> | a==",
        "Section": "CDATA | if x | endif | ignore | other | 1",
        "Text": "oak | two words | &lt; | &#65; | a\nb | &#x1F; | a & b | &copy | &#; | &#xD800;"
        " | &notit; | &#128; | &zzz; | 1 < 2",
    },
)

HEADERS = headerregistry.HeaderRegistry()

ADDRESS = Parser(
    "train",
    lambda text: HEADERS("To", text),
    ("email._header_value_parser", "email._encoded_words"),
    ", ",
    ("Ann Lee <ann@example.org>", 'bo@example.org, "Cy" <c.y@example.org>'),
    {
        "Start": "<Mailbox> | <Phrase>: <Mailbox>; | <Phrase>:; | <Phrase>: <Mailbox>, <Mailbox>;"
        " | <Note> | <Phrase>: <Note>;<Note> | <Phrase>:,<Mailbox>",
        "Mailbox": "<Address> | <Phrase> <<Address>> | <<Address>> | <Address> <Note>"
        " | <Note><<Address>><Note> | <> | <<Route>:<Address>> | <Local>",
        "Route": "@<Domain> | @<Domain>,<Route> | <Note>,<Route> | @<Domain>,<Note>",
        "Address": "<Local>@<Domain>",
        "Local": 'ann | a.b | "<Text>" | <Note>ann | a..b | .a | a b | a\\b | "a".b | <Encoded>',
        "Domain": "x.org | host | [1.2.3.4] | x<Note>.org | <Note>[ 1 ]<Note> | [] | x.",
        "Phrase": 'Ann | Ann Lee | "<Text>" | <Encoded> | A. Lee | <Note> <Phrase> | "<Encoded>"',
        "Encoded": "=?utf-8?q?caf=C3=A9?= | =?utf-8?b?Y2Fm?= | =?utf-8?b?Y2E?= | =?x?q?a_b?="
        " | =?ascii?q?=FF?= | =?utf-8*en?b?Y!?= | =?utf-8?z?a?= | <Encoded> <Encoded>",
        "Note": "(<Text>) | () | (a <Note>)",
        "Text": 'oak | two words | a\\"b | a\\\\ | \x01',
    },
)

TREE = ElementTree.fromstring(
    '<r xmlns:n="u"><a id="1">x<b>y</b><b id="2"/></a><a><c>x</c></a><n:a>y</n:a></r>'
)


def find_elements(path: str) -> None:
    ElementPath._cache.clear()
    ElementPath.findall(TREE, path, {"n": "u"} if len(path) % 4 else {"n": "u", "": "u"})


XPATH = Parser(
    "train",
    find_elements,
    ("xml.etree.ElementPath",),
    "/",
    ("./a/b", "a[@id='1']"),
    {
        "Start": "<Step> | <Step>[<Test>] | .//<Step> | <Step>/<Start> | .//<Step>[<Test>]"
        " | <Step>/ | /<Step>",
        "Step": "a | b | * | . | c | .. | n:a | {u}a | {*}a | {u}* | {}* | {*}* | {}a | m:a",
        "Test": "@id | 1 | b | @id=<Value> | last() | c=<Value> | .=<Value> | @id!=<Value>"
        " | last()-1 | b!=<Value> | .!=<Value> | 0 | first() | last()-x | last()+1 |  2 ",
        "Value": "'x' | '1' | \"y\" | 'xy'",
    },
)


def read_config(text: str) -> None:
    extended = len(text) % 2 == 0  # so that both kinds of interpolation are run
    parser = configparser.ConfigParser(
        allow_no_value=extended,
        inline_comment_prefixes=";",
        interpolation=(
            configparser.ExtendedInterpolation() if extended else configparser.BasicInterpolation()
        ),
    )
    parser.read_string("[main]\n" + text)
    for section in parser.sections():
        parser.items(section)


CONFIG = Parser(
    "test",
    read_config,
    ("configparser",),
    "\n",
    ("name = demo\n[paths]\nhome = /srv\n", "# sizes\nwidth: 80\n"),
    {
        "Start": "<Key> = <Value> | [<Section>] | <Key>: <Value> | # note | <Key> = <Value> ; note"
        " | <Key> = <Value>\n  <Value> | <Start>\n\n<Start> | <Key> | = <Value> | <Key>\n  <Value>",
        "Section": "paths | user | DEFAULT | main",
        "Key": "a | b | name | home | Size | c",
        "Value": "1 | two words | %(<Key>)s | ${<Key>} | 5%% | $$5 | ${<Section>:<Key>} | a;b"
        " | <Value> <Value> | 5% | $x | %(a | ${a:b:c} | ${",
    },
)


def compile_pattern(pattern: str) -> None:
    re._compiler.compile(pattern)  # unlike re.compile, this keeps no cache


REGEX = Parser(
    "test",
    compile_pattern,
    ("re._parser", "re._compiler"),
    "",
    (r"^[a-z]+\d*$", r"(cat|dog)s?\.", r"id=(\w+) .*"),
    {
        "Start": "<Atom> | <Atom><Repeat> | <Start><Start> | <Start>|<Start> | <Anchor>"
        " | (?<Flag>)<Start>",
        "Atom": "a | bc | . | [<Set>] | (<Start>) | <Escape> | [^<Set>] | (?:<Start>)"
        " | (?P<n><Start>) | (?=<Start>) | (?<!<Start>) | (?<Flag>:<Start>) | (a)\\1 | (?P=n)"
        " | (?><Start>) | (a)(?(1)<Start>|b) | (?#note) | (?-i:<Start>) | (?!) | (?(n)a) | a #b",
        "Repeat": "* | + | ? | {2} | *? | {1,3} | {,2} | ++ | {3,1} | { | {}",
        "Set": "a | a-f | <Set><Set> | <Escape> | 0-9_ | - | ] | a-\\d | f-a | && | \u0131-\u0140",
        "Escape": r"\d | \s | \. | \n | \x41 | \u00e9 | \0 | \101 | \U00010400 | \N{DASH} | \q | \8"
        r" | \N{BULLET} | \777",
        "Anchor": r"^ | $ | \b | \A | \Z",
        "Flag": "i | s | m | x | a | ai | u | L | i-s | au",
    },
)


def read_cookies(text: str) -> None:
    request = urllib.request.Request("http://www.example.org/shop/cart")  # it is never sent
    headers = email.message.Message()
    headers["Set-Cookie2" if "Version" in text else "Set-Cookie"] = text
    policy = cookiejar.DefaultCookiePolicy(rfc2965=True, strict_domain=True)
    response = urllib.response.addinfourl(io.BytesIO(), headers, request.full_url)
    jar = cookiejar.CookieJar(policy)
    jar.extract_cookies(response, request)


COOKIE = Parser(
    "test",
    read_cookies,
    ("http.cookiejar",),
    "; ",
    ("id=42; Path=/; Secure", "lang=en; Domain=.example.org"),
    {
        "Start": "<Pair>; <Attribute> | <Pair> | <Start>; <Attribute> | <Start>; Version=1"
        " | <Start>, <Start>",
        "Pair": 'id=42 | a="b c" | flag | a= | =b | $a=1 | a="\\"b"',
        "Attribute": "Path=<Path> | Domain=<Domain> | Secure | Expires=<Date> | Max-Age=<Age>"
        " | HttpOnly | Port=<Port> | Port | Version=<Age> | Discard | Comment=x | Domain | Expires",
        "Path": '/ | /shop | /other | "/a%2fb" | ',
        "Domain": ".example.org | example.org | other.org | .org | .co.uk | 1.2.3.4 | .local",
        "Port": '80 | "80,8080" | 81 | x',
        "Age": "1 | 0 | 3600 | -1 | x",
        # The dates are far from today, so that the clock does not change which branches run.
        "Date": 'Wed, 09 Feb 2994 22:23:32 GMT | 09-Feb-1994 22:23 <Zone> | "9 Feb 2994"'
        " | 9 2 2994 1:02:03 <Zone> | soon | 9 Foo 1994 | 9 13 1994 | 9 Feb 1904 | 9 Feb 99999",
        "Zone": "GMT | +0100 | -05 | XYZ",
    },
)


class QuietArgumentParser(argparse.ArgumentParser):
    def error(self, message: str) -> None:
        raise ValueError(message)


def make_command() -> argparse.ArgumentParser:
    command = QuietArgumentParser(prog="tool", add_help=False)
    command.add_argument("-v", "--verbose", action="count")
    command.add_argument("-n", "--number", type=int, default="1")
    command.add_argument("--name", action="append")
    command.add_argument("--mode", choices=["fast", "slow"], nargs="?", const="fast")
    command.add_argument("--size", nargs=2, type=float)
    command.add_argument("--tags", nargs="+", action="extend")
    command.add_argument("--colour", action=argparse.BooleanOptionalAction)
    command.add_argument("--rest", nargs=argparse.REMAINDER)
    command.add_argument("-x", action="append_const", const=1)
    either = command.add_mutually_exclusive_group()
    either.add_argument("-q", action="store_true")
    either.add_argument("-loud", action="store_false")
    subcommands = command.add_subparsers(dest="command")
    subcommands.add_parser("list", add_help=False).add_argument("files", nargs="*")
    copy = subcommands.add_parser("copy", add_help=False)
    copy.add_argument("source")
    copy.add_argument("target", nargs="?", default="out")
    return command


COMMAND = make_command()

ARGUMENTS = Parser(
    "test",
    lambda text: COMMAND.parse_args(text.split(" ")),
    ("argparse",),
    " ",
    ("-v --number 3", "-q list a"),
    {
        "Start": "<Option> | <Option> <Start> | list <Word> | copy <Word> | list | copy | <Word>"
        " | copy <Word> <Word> | list -- <Option>",
        "Option": "-v | -n <Word> | -q | --name <Word> | --number=<Word> | --mode <Word> | -vv"
        " | --size <Word> <Word> | --tags <Word> <Word> | --colour | --no-colour | -n<Word> | -x"
        " | --verb | --mode | -loud | --n | --rest <Start> | -lo | --verbose=1 | --num=2 | -vz",
        "Word": "1 | fast | a | 2.5 | -3 | - | --other | ",
    },
)


def read_time(text: str) -> None:
    """Parse fields such as `%Y=2020;%m=05`, each of which is a directive and its value."""
    fields = [field.partition("=") for field in text.split(";")]
    _strptime._regex_cache.clear()
    _strptime._strptime(" ".join(f[2] for f in fields), " ".join(f[0] for f in fields))


TIME = Parser(
    "train",
    read_time,
    ("_strptime",),
    ";",
    ("%Y=2020;%m=05;%d=27", "%H:%M=07:32"),
    {
        "Start": "<Date> | <Clock> | <Date>;<Clock> | <Clock>;<Zone> | <Year>;<Week>;<Day>",
        "Date": "<Year> | %m=02;%d=29 | %b=Feb | %B=March | %j=060 | <Day> | <Week> | %x=05/27/20",
        "Year": "%Y=2020 | %y=20 | %G=2020 | %y=99 | %Y=2021",
        "Week": "%U=10 | %W=00 | %V=01 | %V=53 | %U=00",
        "Day": "%a=Mon | %w=0 | %A=Sunday | %u=3 | %w=2",
        "Clock": "%H=07 | %M=32 | %S=59 | %I=07;%p=PM | %f=25 | %I=12 | %I=12;%p=PM | %%=% | %Q=1",
        "Zone": "%z=+0100 | %z=Z | %z=-01:30 | %z=+01:30:15.5 | %z=+01:3015 | %z=+0130:15",
    },
)


def read_tokens(text: str) -> None:
    tokenize.untokenize(tokenize.tokenize(io.BytesIO(text.encode()).readline))


PYTHON = Parser(
    "test",
    read_tokens,
    ("tokenize",),
    "\n",
    ("x = f(1, 'a')\n", "if x:\n    y = 2  # note\n"),
    {
        "Start": "x = <Value> | if <Value>:<Block> | # note | <Start>\n<Start> | \n<Start>"
        " | # coding: <Coding>\n<Start> | \f<Start> | \ufeff<Start> | <Start>\r\n |   ",
        "Block": "\n    pass | \n  <Start>\nelse: pass | \n\t<Start> | \n    a\n  b | \n  # note",
        "Coding": "utf-8 | latin-1 | ascii | unknown",
        "Value": "1 | name | 'a' | (<Value>) | <Value> + <Value> | [<Value>,\n <Value>] | .5"
        " | '''a''' | '''a\nb\nc''' | <Value> \\\n + 1 | 'a\\\nb' | rb'a' | ... | 'a\\\nb\n | $"
        " | '''a | (1 | \u00e9",
    },
)

PARSERS = {
    "tomllib": TOML,
    "html.parser": HTML,
    "email.headerregistry": ADDRESS,
    "xml.etree.ElementPath": XPATH,
    "_strptime": TIME,
    "re": REGEX,
    "http.cookiejar": COOKIE,
    "argparse": ARGUMENTS,
    "configparser": CONFIG,
    "tokenize": PYTHON,
}
