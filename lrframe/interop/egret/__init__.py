"""Egret's JSON and ModelData."""
