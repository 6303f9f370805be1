"""The networks and their losses, one family to a file. `catalog` names them all."""
