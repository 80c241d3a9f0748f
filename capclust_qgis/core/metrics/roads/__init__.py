"""From road lines, as they are really drawn, to a graph with the clients and sites on it."""
