"""Run the commands of docs/start.md in an empty folder. It needs no shell, so it serves on Windows too."""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

START = Path(__file__).parents[1] / "docs" / "start.md"


def commands(page: str) -> list[list[str]]:
    text = "\n".join(re.findall(r"^```sh\n(.*?)^```", page, re.M | re.S)).replace("\\\n", " ")
    return [words for line in text.splitlines() if (words := shlex.split(line, comments=True))]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for words in commands(START.read_text("utf-8")):
            print(shlex.join(words), flush=True)
            words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
            done = subprocess.run([sys.executable, "-m", *words], cwd=folder, stdout=subprocess.PIPE, check=True)
            if target:
                Path(folder, target).write_bytes(done.stdout)
            else:
                sys.stdout.buffer.write(done.stdout)
        assert Path(folder, "plan", "report.html").stat().st_size
    print("The walk-through works.")


if __name__ == "__main__":
    main()
