"""What the visualizer publishes. All names are relative, so a namespace gives a second car."""

from nav_msgs.msg import Path
from std_msgs.msg import Float64
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from bayes_mpc.ros.topics import Topic

TF = Topic("tf", TFMessage, latched=False, per_step=True)
TF_STATIC = Topic("tf_static", TFMessage)
PLANNED_PATH = Topic("planned_path", Path, per_step=True)

# Each message replaces all markers of its topic, so the last of each is the whole scene.
YARD = Topic("scene/yard", MarkerArray)
VEHICLE = Topic("scene/vehicle", MarkerArray)
GHOST = Topic("scene/ghost", MarkerArray)
BELIEF = Topic("scene/belief", MarkerArray)
TRAILS = Topic("scene/trails", MarkerArray)
TEXT = Topic("scene/text", MarkerArray)

LIMIT_MARGIN = Topic("signals/limit_margin", Float64, latched=False, per_step=True)
HITCH_ANGLE = Topic("signals/hitch_angle", Float64, latched=False, per_step=True)

SCENE_TOPICS = (
    *(TF, TF_STATIC, PLANNED_PATH),
    *(YARD, VEHICLE, GHOST, BELIEF, TRAILS, TEXT),
    *(LIMIT_MARGIN, HITCH_ANGLE),
)
