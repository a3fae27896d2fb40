"""What every engine is asked to do. The peers' environments import it, so it needs no package."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Workload:
    tables: dict[str, str]  # table name -> format
    sql: str
    dialects: dict[str, str] = field(default_factory=dict)
    # We leave text that Snappy cannot shrink uncompressed. Where that is most of an output, so do the peers.
    codec: str = "snappy"

    def sql_for(self, engine: str) -> str:
        return self.dialects.get(engine, self.sql)
