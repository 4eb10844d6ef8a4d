"""What every node uses: names, messages, parameters and the process around it."""
