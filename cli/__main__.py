from flwr_coma.cli import main

main()
