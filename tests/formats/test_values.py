from calibrate.window import MAX_COORDINATE_PX
from streamer.client import tracker_stream
from streamer.formats import values


def test_layers_that_cannot_import_each_other_agree_on_where_gaze_is_lost():
    assert values.MAX_GAZE_PX == tracker_stream.MAX_GAZE_PX == MAX_COORDINATE_PX
