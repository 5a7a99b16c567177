from fleetcast_service.cli import main

main()
