from edrarchive.cli.main import main

main()
