from hookdrill.cli import main

main(prog_name="hookdrill")
