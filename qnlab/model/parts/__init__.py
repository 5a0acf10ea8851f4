"""What a user writes a network with: stations, disciplines, chains, rules and instants."""
