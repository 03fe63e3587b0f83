"""Benchmarks. Each comparison runs its sides in turn, several times, and reports medians."""
