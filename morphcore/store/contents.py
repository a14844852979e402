"""What a results folder keeps. Cheap to import."""

from dataclasses import dataclass

from morphcore.options import Options, option

AUTOMATIC = "auto"
MOST_SURFACE_BYTES = 200 * 10**6


@dataclass(frozen=True, kw_only=True)
class Contents(Options):
    """Nothing here changes a number."""

    surface_every: int | str = option(
        AUTOMATIC,
        "keep the surface, the bulk of a folder, of every Nth analysed frame; 0 keeps none, "
        f"and auto as many as fit in {MOST_SURFACE_BYTES // 10**6} MB",
        unit="frames",
        counts=True,
        low=0,
        high=10**9,
    )
    heights: bool = option(False, "also keep height maps of flat leaflets, for VMD")
    plots: bool = option(True, "draw the pictures and charts of the report")

    @property
    def parts(self) -> tuple[str, ...]:
        """What has to be analysed."""
        from morphcore.measures.records import PARTS

        return tuple(
            part for part in PARTS if part not in ("surface", "whole") or self.surface_every
        )

    def keeps_surface(self, position: int) -> bool:
        """For the frame at `position` among those analysed."""
        every = self.surface_every
        return isinstance(every, str) or (every > 0 and position % every == 0)
