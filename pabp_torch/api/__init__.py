"""What each command does, as a library call: it joins the simulation to the reporting."""
