from knockon.cli import start

start()
