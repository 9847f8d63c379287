"""The one exception family. Every message names the file, the cause and what to do."""


class YfqError(Exception):
    """A call or an input that yfq cannot use."""


class InputError(YfqError):
    """A video, picture, table or other input that cannot be read or compared."""


class CommandError(InputError):
    """The user's own encoder has failed. The message ends with its last lines."""


class OptionError(YfqError, ValueError):
    """An option, metric name, rule or filter graph that makes no sense."""


class ModelError(YfqError):
    """A model file that is malformed, or that asks for unknown features."""


class OutputError(YfqError):
    """An output that cannot be written."""
