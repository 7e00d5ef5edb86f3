"""The ray tracer itself as a model: "eclipse" and "physical"."""

from raymap.models.aims import trace_aims
from raymap.models.field import Field
from raymap.models.interface import Aims, Query
from raymap.models.tracer import Tracer
from raymap.scene.settings.trace import TraceSettings


class Traced:
    has_paths = sums_paths = True

    def tracing(self, trace: TraceSettings) -> TraceSettings:
        return trace

    def field(self, tracer: Tracer, query: Query) -> Field:
        return tracer.field(**query._asdict())

    def aims(self, tracer: Tracer, query: Query) -> Aims:
        return trace_aims(tracer, query)
