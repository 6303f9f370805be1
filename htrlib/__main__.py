from htrlib.cli import run

run()
