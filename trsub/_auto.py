"""The engine that chooses among the others."""

from trsub._more_sorensen import MoreSorensen

Auto = MoreSorensen
