"""One part for each of Rarefy's stages, and a preset that joins them.

The method is kept simple, to show the contracts. It suits a g that changes along one direction only.
"""

from pathlib import Path

PRESET = Path(__file__).with_name("response_surface.yml")
