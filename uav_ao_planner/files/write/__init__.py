"""Writers of saved files and exports."""
