"""Checks the shape of the library: its layers, its public docs, dead code and its makefiles."""
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Iterator

LAYERS = ("api", "core", "mesh", "element", "solver", "sparse", "multigrid", "inverse",
          "operator", "boundary", "problem", "discrete", "setup", "audit", "velocity",
          "precondition", "transport", "flow", "results", "io", "checkpoint", "distributed")
ENTRY = Path("include/karst/petsc.h")
FORWARDER = "/* A path of release "
FUNCTION = re.compile(r"(/\*\*(?:(?!\*/).)*\*/\n)?^(?:static inline|KARST__INLINE|KARST_API)"
                      r"\s+([\w\s*]*?)\b(karst_\w+)\(([^{;]*?)\)\s*[{;]", re.S | re.M)

NEWER_MAKE = re.compile(r"(?:^|: )(?:private|undefine) |^\.ONESHELL|^\S+ *(?:!|::)=|&:|\$\(file |"
                        r"^define \S+ *[:+?]?=", re.M)


def upward_includes(path: Path, text: str) -> Iterator[str]:
    for layer in re.findall(r'#include "\.\./(\w+)/', text):
        if LAYERS.index(layer) >= LAYERS.index(path.parent.name):
            yield f"includes the layer '{layer}', which is not beneath it"


def missing_docs(text: str) -> Iterator[str]:
    for comment, result, name, parameters in FUNCTION.findall(text):
        if name.startswith("karst__"):
            continue
        plain = re.sub(r"\(\*(\w+)\)\([^)]*\)|\[[^]]*\]", r" \1", parameters)
        names = [re.findall(r"\w+", p)[-1] for p in plain.split(",") if p.strip() != "void"]
        wanted = [f"@param {n} " for n in names] + ["@return"] * (result.strip() != "void")
        yield from (f"{name} lacks '{words}'" for words in ["/**", *wanted] if words not in comment)


def main() -> int:
    texts = {path: path.read_text() for path in sorted(Path("include/karst").glob("*/*.h"))}
    texts = {path: text for path, text in texts.items() if not text.startswith(FORWARDER)}
    code = re.sub(r"/\*.*?\*/", "", "".join([*texts.values(), ENTRY.read_text()]), flags=re.S)
    faults = [f"{path}: {fault}" for path, text in texts.items()
              for fault in (*upward_includes(path, text), *missing_docs(text))]
    faults += [f"{name} is never used" for name, count in
               Counter(re.findall(r"\bkarst__\w+", code)).items() if count == 1]
    faults += [f"{path}: uses the library's internals" for path in Path("examples").rglob("*.[ch]")
               if re.search(r"karst__", path.read_text(), re.I)]
    makefiles = [Path("Makefile"), *Path().glob("*/*.mk"), *Path().glob("examples/*/*.mk")]
    faults += [f"{path}: '{words}' is newer than the make of macOS, 3.81" for path in makefiles
               for words in NEWER_MAKE.findall(path.read_text())]
    print("\n".join(faults) or f"{len(texts)} headers are in shape")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
