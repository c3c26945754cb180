"""Exit statuses other than 0."""

INCOMPLETE = 1  # the command ran, but a check, a cell or a job did not succeed
USER_ERROR = 2
# As a shell reports SIGINT and SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141
