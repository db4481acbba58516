"""Runs programs with subprocess: through pipes, on a terminal, and against a timeout."""
import os
import pty
import subprocess

lines = "".join(f"{number * 7919 % 20011}\n" for number in range(20011))
result = subprocess.run(["sort", "-rn"], input=lines, capture_output=True, text=True, check=True)
print(result.stdout.split()[:3], len(result.stdout))

result = subprocess.run("pwd; echo $WORD >&2; id -u; exit 3", shell=True, capture_output=True, cwd="/usr",
                        env={"WORD": "error"}, user=1000, start_new_session=True)
print(result.returncode, result.stdout, result.stderr)

for command in ["sleep", "1000"], ["/missing"], ["/etc/hosts"]:
    try:
        subprocess.run(command, timeout=0.2)
    except (OSError, subprocess.TimeoutExpired) as error:
        print(type(error).__name__)

master, slave = pty.openpty()
subprocess.run("test -t 0 && echo terminal", shell=True, stdin=slave, stdout=slave, check=True)
print(os.fdopen(master, "rb").readline())
