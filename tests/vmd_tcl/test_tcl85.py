"""VMD 1.9.3 has Tcl 8.5, which CI may not have. So the source is read for anything newer.

The lists are what 8.5 has. Commands of the running tclsh that are not among them are newer.
"""

import re
import shutil
import subprocess

import pytest

from tests.support import ROOT, require_host

COMMANDS = """
after append apply array auto_execok auto_import auto_load auto_load_index auto_qualify binary
break case catch cd chan clock close concat continue dict encoding eof error eval exec exit expr
fblocked fconfigure fcopy file fileevent flush for foreach format gets glob global history if incr
info interp join lappend lassign lindex linsert list llength load lrange lrepeat lreplace lreverse
lsearch lset lsort namespace open package pid proc puts pwd read regexp regsub rename return scan
seek set socket source split string subst switch tclLog tell time trace unknown unload unset
update uplevel upvar variable vwait while
"""
SUBCOMMANDS = {
    "array": "exists get names set size unset",
    "binary": "format scan",
    "chan": "close configure eof flush gets puts read seek tell",
    "dict": """append create exists filter for get incr keys lappend merge remove replace set size
        unset update values with""",
    "encoding": "convertfrom convertto names system",
    "file": """dirname exists extension isdirectory isfile join mtime nativename normalize
        readable readlink rootname size split tail""",
    "info": "args body commands complete exists frame level patchlevel procs script vars",
    "interp": "alias aliases",
    "namespace": "code current delete ensemble eval exists export import origin path upvar which",
    "package": "ifneeded present provide require vcompare vsatisfies",
    "string": """compare equal first index is last length map match range repeat replace reverse
        tolower totitle toupper trim trimleft trimright""",
    "string is": "alnum alpha ascii boolean digit double false integer list space true wideinteger",
    "trace": "add info remove",
}
OPTIONS = {
    "lsort": "ascii command decreasing dictionary index indices integer nocase real unique",
    "lsearch": "all ascii exact glob index inline integer nocase not real regexp sorted start",
    "regexp": "all expanded indices inline line nocase start",
    "regsub": "all expanded line nocase start",
    "ensemble create": "command map prefixes subcommands unknown",
}
_CALLED = r"(?:^\s*|[\[;{]\s*)(?:::)?"


def newer_commands():
    require_host(shutil.which("tclsh"), "tclsh is not installed")
    listed = subprocess.run(["tclsh"], input="puts [info commands]", capture_output=True, text=True)
    return {*listed.stdout.split(), "lmap", "try"} - set(COMMANDS.split())


def too_new(source, commands):
    code = re.sub(r"(?m)^\s*#.*$", "", source).replace("\\\n", " ")
    found = re.findall(r"\\U|\\x[0-9a-fA-F]{3}|oo::|tcl::(?!mathop|mathfunc)\w+|[^\x00-\x7f]", code)
    found += commands.intersection(re.findall(rf"(?m){_CALLED}(\w+)\b(?![(:])", code))
    for command, known in SUBCOMMANDS.items():
        used = re.findall(rf"(?m){_CALLED}{command} +(\w+)", code)
        found += [f"{command} {word}" for word in used if word not in known.split()]
    for command, known in OPTIONS.items():
        for call in re.findall(rf"\b{command} ([^\[\]{{\n]*)", code):
            used = re.findall(r"(?<!\S)-([a-z]+)", call)
            found += [f"{command} -{word}" for word in used if word not in known.split()]
    return found


def test_nothing_is_newer_than_tcl_8_5():
    commands = newer_commands()
    found = {path.name: too_new(path.read_text(), commands) for path in ROOT.glob("vmd_tcl/*.tcl")}
    assert len(found) > 10 and not any(found.values()), found


@pytest.mark.parametrize(
    "line",
    [
        "set a [lmap x $y {}]",
        "try {a} finally {b}",
        "if {1} {tailcall f}",
        "zlib crc32 $a",
        "set a [string cat a b]",
        "dict map {k v} $d {}",
        "binary decode hex $a",
        "file tempfile",
        "string is entier $a",
        "lsort -integer \\\n -stride 2 $a",
        "lsearch -bisect $a 1",
        "namespace ensemble create -parameters a",
        "tcl::prefix match $a b",
        'puts "Å"',
    ],
)
def test_the_check_notices(line):
    assert too_new(line, newer_commands())
