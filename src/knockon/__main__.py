from knockon.cli import main

main(prog_name="knockon")
