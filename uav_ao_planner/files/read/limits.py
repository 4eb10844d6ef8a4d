"""How large a file may be. The limits on users and slots are in `model.settings`."""

MAX_SCENARIO_BYTES = 8_000_000
MAX_USER_FILE_BYTES = 16_000_000
MAX_SITE_FILE_BYTES = 16_000_000
MAX_TRACK_FILE_BYTES = 128_000_000
MAX_PLAN_BYTES = 320_000_000  # holds the largest plan that the solver accepts
MAX_NESTING = 32
MAX_YAML_VALUES = 500_000  # with every alias expanded
MAX_JSON_VALUES = 12_000_000
MAX_ELEMENTS = 2_000_000  # XML elements, or JSON lists and objects
MAX_TRACK_POINTS = 2_000_000
MAX_LINE_LENGTH = 100_000  # in a table
