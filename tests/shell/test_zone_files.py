"""Zone files in the slim form, which leaves later changes to a rule, give the same times as fat ones."""

import subprocess
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, available_timezones

from tools.session import Session

INSTANTS = [
    datetime(year, month, 9, 12, tzinfo=UTC) for year in (1950, 1997, 2008, 2024, 2036) for month in (1, 4, 7, 11)
]


def test_slim_files(tmp_path, monkeypatch):
    subprocess.run(["/usr/sbin/zic", "-b", "slim", "-d", tmp_path, "/usr/share/zoneinfo/tzdata.zi"], check=True)
    (tmp_path / "Europe/Nowhere").write_bytes((tmp_path / "Europe/Berlin").read_bytes())
    monkeypatch.setenv("TZDIR", str(tmp_path))
    zones = sorted(zone for zone in available_timezones() if "/" in zone)
    names = ", ".join(f"('{zone}')" for zone in zones)
    instants = ", ".join(f"(timestamptz '{instant}')" for instant in INSTANTS)
    with Session() as session:
        query = f"SELECT z, t AT TIME ZONE z FROM (VALUES {names}) a(z), (VALUES {instants}) b(t) ORDER BY z, t"
        rows = session.run(query).rows
        session.run("SET timezone = 'Europe/Nowhere'")  # Only TZDIR has it.
    assert len(zones) > 400
    assert rows == [(zone, f"{t.astimezone(ZoneInfo(zone)):%F %T}") for zone in zones for t in INSTANTS]
