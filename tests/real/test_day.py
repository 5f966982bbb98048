"""A day's folder of an EM27/SUN, through a batch to PROFFAST's files."""

from pathlib import Path

from tests.cli.commands.test_batch import outcomes, rows

BATCH = (
    "batch raw -o out --instrument coccon --set site.name=Munich --set site.latitude=48.15 "
    "--set site.longitude=11.57 --set site.altitude=0.54 --set brightness.min_level="
)


def test_a_day_with_a_copy_and_a_cut_file(shell, data):
    content = (data / "opus/em27-two-channel.0975").read_bytes()
    Path("raw").mkdir()
    later = content.replace(b"08:48:", b"08:49:")
    for name, each in {"1": content, "2": content, "3": later[:900_000], "4": later}.items():
        Path("raw", name).write_bytes(each)
    for account in ("Reduced 2 ", "2 already done"):
        assert account in shell.run(f"{BATCH}0.01")[1]
        assert list(outcomes().values()) == ["done", "failed", "failed", "done"]
    names = [f"240514_08{minute}37{band}.BIN" for minute in (48, 49) for band in ("SM", "SN")]
    assert sorted(path.name for path in Path("out").glob("*.BIN")) == names

    shell.run(f"{BATCH}1")
    row = rows()["raw/4"]
    assert (row["time"][:19], row["failed checks"]) == ("2024-05-14T08:49:37", "low_level")
    assert all(name in row["message"] for name in names[2:])
