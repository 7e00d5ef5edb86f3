from . import fading as fading
from . import link as link
from . import physics as physics
from .errors import InputError as InputError
from .errors import RaymapError as RaymapError
from .errors import RaymapWarning as RaymapWarning
from .io.download import download as download
from .io.example import copy_example as copy_example
from .io.inspection import inspect as inspect
from .io.measurements import load_measurements as load_measurements
from .io.mesh import export_meshes as export_meshes
from .io.pattern import load_antenna as load_antenna
from .io.scene_file import load_scene as load_scene
from .io.scene_file import make_scene as make_scene
from .scene.antenna import Antenna as Antenna
from .scene.model import Scene as Scene
from .studies.calibration import calibrate as calibrate
from .studies.comparison import compare as compare
from .studies.coverage import Coverage as Coverage
from .studies.coverage import predict as predict
from .studies.drive import drive as drive
from .studies.paths import trace_paths as trace_paths
from .studies.plan import plan as plan
from .views.live import view as view

__version__: str
