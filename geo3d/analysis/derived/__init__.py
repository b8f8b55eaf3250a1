"""What starts from a result: covariances, lines, another frame or datum, and control for a new survey."""

from ._control import with_control
from ._covariance import covariance, inverse, jacobians, matrices
from ._epoch import to_epoch
from ._estimates import joint_estimates
from ._reframe import to_datum, to_frame
