"""Why a solve stopped. The numbers are Ipopt's."""

from enum import IntEnum


class Status(IntEnum):
    OPTIMAL = 0
    ACCEPTABLE = 1
    INFEASIBLE = 2
    STEP_TOO_SMALL = 3
    UNBOUNDED = 4
    STOPPED_BY_USER = 5
    ITERATION_LIMIT = -1
    STEP_FAILED = -3
    CPU_TIME_LIMIT = -4
    WALL_TIME_LIMIT = -5
    INVALID_PROBLEM = -11
    INVALID_OPTION = -12
    INVALID_NUMBER = -13
    EXCEPTION = -100
    OUT_OF_MEMORY = -102


class Stop(Exception):
    """Ends a solve from any depth. The method catches it and returns the best point it has."""

    def __init__(self, status: Status, detail: str = "") -> None:
        super().__init__(status, detail)
        self.status = status
        self.detail = detail
