from marketreg.cli import main

main()
