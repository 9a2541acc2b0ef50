from gridclear.app.cli.main import main

main()
