"""Delta and Iceberg tables, against the libraries that write them."""

import datetime as dt
import json
import random
import uuid
from collections import Counter
from pathlib import Path

import deltalake
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.manifest import DataFile, DataFileContent, FileFormat
from pyiceberg.table import DataScan, FileScanTask
from pyiceberg.typedef import Record
from pyiceberg.types import LongType

pytestmark = pytest.mark.filterwarnings("ignore:Delete operation did not match")


def random_rows(rng, count=60):
    days = [dt.date(2024, 1, 1), dt.date(2024, 1, 2), None]
    return pa.table(
        {
            "k": rng.choices("abcdef", k=count),
            "site": rng.choices(["x y/z", "50%", "é"], k=count),
            "day": rng.choices(days, k=count),
            "s": [{"n": rng.randrange(9)} for _ in range(count)],
        }
    )


def assert_same(counts, path, table):
    for name in table.flatten().column_names:
        values = table.flatten()[name].to_pylist()
        assert counts(path, name) == Counter(x if x is None else str(x) for x in values), name


@pytest.mark.slow
def test_a_delta_table_has_the_rows_that_its_library_reads(run, counts):
    rng, path = random.Random(0), Path("t")
    deltalake.write_deltalake(path, random_rows(rng), partition_by=["site", "day"])
    (table := deltalake.DeltaTable(path)).delete("k = 'c'")
    table.update(predicate="k = 'a'", new_values={"k": "z"})
    table.create_checkpoint()
    more = random_rows(rng).append_column("added", pa.array(range(60)))
    deltalake.write_deltalake(path, more, mode="append", schema_mode="merge")
    deltalake.DeltaTable(path).optimize.compact()
    rows = pa.table(
        deltalake.QueryBuilder()
        .register("t", deltalake.DeltaTable(path))
        .execute("FROM t SELECT *")
        .read_all()
    )
    assert_same(counts, path, rows)
    result = run(path, "--measure n=count() --where \"site = '50%' AND day = '2024-01-02'\"")
    own = [x for x in rows.to_pylist() if (x["site"], str(x["day"])) == ("50%", "2024-01-02")]
    assert result.rows[0]["n"] == len(own) and "files were not read" in result.stdout
    assert (
        "To read the Delta Lake table" in run(Path("t/site=*/*/*.parquet"), "--key_column k").stdout
    )
    deltalake.DeltaTable(path).delete()
    assert run(path, "--key_column k").rows == []
    assert run(path, "--key_column nothing").status == 2


def commit(version, *actions):
    Path("t/_delta_log").mkdir(parents=True, exist_ok=True)
    Path(f"t/_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


def delta_table(features, fields, configuration):
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
    metadata = {"id": str(uuid.uuid4()), "format": {"provider": "parquet", "options": {}}}
    metadata |= {"schemaString": json.dumps({"type": "struct", "fields": fields})}
    metadata |= {"partitionColumns": [], "configuration": configuration}
    features = {"readerFeatures": features, "writerFeatures": features}
    commit(0, {"protocol": protocol | features}, {"metaData": metadata})


def delta_field(name, kind, metadata=None):
    return {"name": name, "type": kind, "nullable": True, "metadata": metadata or {}}


def added(name, table, **more):
    pq.write_table(table, f"t/{name}", row_group_size=3)
    file = {"path": name, "size": Path("t", name).stat().st_size, "partitionValues": {}}
    stats = json.dumps({"numRecords": len(table)})
    return {"add": file | {"modificationTime": 0, "dataChange": True, "stats": stats, **more}}


def inline_deletion_vector(rows):
    """A portable Roaring bitmap of one array, in Z85, as Delta's protocol has it."""
    words = [
        (1681511377, 4),
        (1, 8),
        (0, 4),
        (12346, 4),
        (1, 4),
        (0, 2),
        (len(rows) - 1, 2),
        (16, 4),
    ]
    data = b"".join(x.to_bytes(size, "little") for x, size in [*words, *((x, 2) for x in rows)])
    letters = (
        "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
    )
    numbers = (int.from_bytes(data[at : at + 4]) for at in range(0, len(data), 4))
    text = "".join(letters[x // 85**place % 85] for x in numbers for place in range(4, -1, -1))
    vector = {"storageType": "i", "pathOrInlineDv": text}
    return vector | {"sizeInBytes": len(data), "cardinality": len(rows)}


@pytest.mark.parametrize("flags", ["", "--split_size 300", "--where 'k <> 99'"])
def test_rows_in_a_deletion_vector_stay_deleted(counts, flags):
    delta_table(["deletionVectors"], [delta_field("k", "long")], {})
    vector = inline_deletion_vector([0, 2, 3, 9])
    commit(1, added("a.parquet", pa.table({"k": range(11)}), deletionVector=vector))
    assert counts(Path("t"), "k", flags).keys() == {"1", "4", "5", "6", "7", "8", "10"}


def test_columns_are_found_under_their_physical_names(run, counts):
    def mapped(name, kind, number):
        names = {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": f"c{number}"}
        return delta_field(name, kind, names)

    struct = {"type": "struct", "fields": [mapped("n", "long", 3)]}
    fields = [mapped("k", "string", 1), mapped("s", struct, 2), mapped("later", "long", 5)]
    mode = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "5"}
    delta_table(["columnMapping"], fields, mode)
    commit(1, added("a.parquet", pa.table({"c1": ["a"], "c2": [{"c3": 7}], "later": [4]})))
    assert [counts(Path("t"), x) for x in ("k", "s.n", "later")] == [{"a": 1}, {"7": 1}, {None: 1}]
    assert run(Path("t"), "--key_column k").rows[0]["sample"] == [{"k": "a", "s": {"n": 7}}]


def test_an_unknown_delta_feature_is_refused_by_name(run):
    delta_table(["timeMachine"], [delta_field("k", "long")], {})
    result = run(Path("t"), "--key_column k")
    assert result.status == 2 and "timeMachine" in result.stderr


@pytest.fixture
def iceberg(tmp_path, shell):
    catalog = SqlCatalog("test", uri="sqlite:///:memory:", warehouse=f"file://{tmp_path}")
    catalog.create_namespace("db")
    table = catalog.create_table("db.t", random_rows(random.Random(0)).schema)
    return table, Path(table.location().removeprefix("file://"))


@pytest.mark.slow
def test_an_iceberg_table_has_the_rows_that_its_library_reads(run, counts, iceberg):
    rng, (table, path) = random.Random(1), iceberg
    assert run(path, "--key_column k").rows == []
    table.append(random_rows(rng))
    first = table.metadata_location.removeprefix("file://")
    with table.update_spec() as spec:
        spec.add_identity("site").add_identity("day")
    table.append(random_rows(rng))
    table.delete("k = 'c'")
    with table.update_schema() as schema:
        schema.rename_column("k", "key").rename_column("s.n", "m")
    with table.update_schema() as schema:
        schema.add_column("k", LongType())
    assert_same(counts, path, table.scan().to_arrow())
    result = run(path, "--measure n=count() --where \"site = '50%'\"")
    assert result.rows[0]["n"] == len(table.scan("site = '50%'").to_arrow())
    assert run(Path(first), "--measure n=count()").rows[0]["n"] == 60
    assert "To read the Iceberg table" in run(path / "data/**/*.parquet", "--key_column k").stdout


def test_files_with_no_field_ids_are_read_by_the_name_mapping(counts, iceberg, tmp_path):
    table, path = iceberg
    pq.write_table(random_rows(random.Random(2)), tmp_path / "plain.parquet")
    table.add_files([f"file://{tmp_path}/plain.parquet"])
    with table.update_schema() as schema:
        schema.rename_column("k", "key")
    assert_same(counts, path, table.scan().to_arrow())


@pytest.mark.parametrize("content", ["POSITION_DELETES", "EQUALITY_DELETES"])
def test_position_deletes_are_followed_and_others_refused(
    run, counts, iceberg, monkeypatch, content
):
    """pyiceberg cannot write a delete file, so its plan is given one."""
    table, path = iceberg
    table.append(random_rows(random.Random(3)))
    (task,) = table.scan().plan_files()
    deleted = pa.table({"file_path": [task.file.file_path] * 3 + ["other"], "pos": [0, 7, 59, 1]})
    pq.write_table(deleted, deletes := path / "deletes.parquet")
    file = DataFile.from_args(
        content=DataFileContent[content],
        file_path=f"file://{deletes}",
        file_format=FileFormat.PARQUET,
        partition=Record(),
    )
    monkeypatch.setattr(DataScan, "plan_files", lambda _: [FileScanTask(task.file, {file})])
    if content == "EQUALITY_DELETES":
        assert "equality deletes" in run(path, "--key_column k").stderr
    else:
        rows = table.scan().to_arrow()
        assert len(rows) == 57
        assert_same(counts, path, rows)


def test_two_latest_metadata_files_leave_a_doubt_unless_there_is_a_hint(run, iceberg):
    table, path = iceberg
    table.append(random_rows(random.Random(4)))
    first, latest = sorted(path.glob("metadata/*.metadata.json"))
    (path / "metadata/00001-failed.metadata.json").write_bytes(first.read_bytes())
    assert "cannot tell which metadata file" in run(path, "--key_column k").stderr
    (path / "metadata/version-hint.text").write_text(latest.name)
    assert run(path, "--measure n=count()").rows[0]["n"] == 60


@pytest.mark.parametrize("part", ["p=1", "*/*.parquet", "**"])
def test_a_part_of_a_delta_table_is_read_with_a_warning(run, part):
    deltalake.write_deltalake("t", pa.table({"k": [*"abc"], "p": [*"111"]}), partition_by=["p"])
    deltalake.DeltaTable("t").delete("k = 'c'")
    result = run(Path("t", part), "--measure n=count()")
    assert result.rows[0]["n"] == 5 and "deleted or replaced count too" in result.stdout
    assert run(Path("t/*"), "--measure n=count()").rows[0]["n"] == 2
