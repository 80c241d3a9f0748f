"""Layers, spreadsheets, roads and cost tables to arrays. Its modules take plain values."""
