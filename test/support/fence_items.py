"""Shapes in metres as the items of an autopilot's fence."""

POLYGON_IN, POLYGON_OUT, CIRCLE_IN, CIRCLE_OUT = 5001, 5002, 5003, 5004


def fence_items(lat_lon, fence=(), circle=None, keep_out=()):
    """Return (command, param1, 1e7 lat, 1e7 lon) rows. A zone is (x, y, radius) or corners."""
    rows = [(POLYGON_IN, len(fence), *corner) for corner in fence]
    if circle:
        rows.append((CIRCLE_IN, circle[2], *circle[:2]))
    for zone in keep_out:
        if isinstance(zone[0], int | float):
            rows.append((CIRCLE_OUT, zone[2], *zone[:2]))
        else:
            rows += [(POLYGON_OUT, len(zone), *corner) for corner in zone]
    return [
        (command, size, *(round(degrees * 1e7) for degrees in lat_lon(x, y)))
        for command, size, x, y in rows
    ]
