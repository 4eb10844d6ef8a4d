"""Run the commands that docs/benchmarks.md marks, and put their output on the page.

    python benchmarks/update_page.py [WORD ...]

With words, only the commands that contain one of them are run. A command that fails leaves its
output on the page all the same, and makes the exit code 1.
"""

from __future__ import annotations

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "benchmarks.md"
BLOCK = re.compile(r"(```sh\n([^\n]+)\n```\n\n<!-- Output -->\n).*?(<!-- End -->)", re.DOTALL)


def main(words: list[str]) -> int:
    blocks = BLOCK.findall(PAGE.read_text())
    chosen = [block for block in blocks if not words or any(word in block[1] for word in words)]
    if not chosen:
        sys.exit(f"no command on the page has any of {', '.join(words)}")
    failed = False
    for head, command, end in chosen:
        print(f"$ {command}", flush=True)
        done = subprocess.run(command, shell=True, cwd=ROOT, stdout=subprocess.PIPE, text=True)
        print(output := done.stdout.strip(), flush=True)
        failed |= done.returncode != 0
        if not command.startswith("uav-ao bench"):  # which prints Markdown
            output = f"```text\n{output}\n```"
        before, _, rest = PAGE.read_text().partition(head)
        PAGE.write_text(f"{before}{head}\n{output}\n\n{end}{rest.partition(end)[2]}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
