"""Frames as users build them keep each row's X, y and weight together."""

from collections import Counter

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from appa_learn import APPAClassifier, APPARegressor, APPARegressorCV
from tests.distributed.support import AfterStage, assert_same_optimum, kill_the_fullest_worker

COLUMNS = ["a", "b"]


def make_table(n_rows=400):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=[*COLUMNS, "noise"])
    return table.assign(
        y=3 * table.a - table.b + table.noise,
        w=rng.uniform(0, 2, n_rows) * (table.noise > -0.5),
        k=rng.integers(0, 100, n_rows),
    )


@pytest.fixture(scope="module")
def parquet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    dd.from_pandas(make_table().assign(text="unused"), 4).to_parquet(folder)
    return folder


def merged(frame):
    other = dd.from_pandas(pd.DataFrame({"k": range(90), "c": range(90)}), 3)
    return frame.merge(other, on="k")


def filtered(frame):
    return frame[frame.b > -1]


RECIPES = {
    "filter": filtered,
    "shuffle": lambda frame: frame.shuffle("k"),
    "sort": lambda frame: frame.sort_values("k"),
    "set_index": lambda frame: frame.set_index("k"),
    "merge and filter": lambda frame: filtered(merged(frame)),
    "group": lambda frame: frame.groupby("k")[[*COLUMNS, "y", "w"]].mean(split_out=3),
    "split": lambda frame: frame.random_split([0.7, 0.3], random_state=0)[0].shuffle("k"),
}


def assert_fits_and_scores(table, X, y, weights):
    in_memory = table[COLUMNS], table.y, table.w
    exact, model = (APPARegressor(tol=1e-10).fit(*data) for data in (in_memory, (X, y, weights)))
    assert_same_optimum(model, exact, table[COLUMNS], 1e-10)
    assert exact.score(X, y, weights) == pytest.approx(exact.score(*in_memory), rel=1e-12)


@pytest.mark.parametrize(
    ("scheduler", "recipe"),
    [*(("threads", name) for name in RECIPES), ("client", "sort"), ("client", "merge and filter")],
)
def test_rows_stay_together(request, parquet, scheduler, recipe):
    if scheduler == "client":
        request.getfixturevalue("client")
    frame = RECIPES[recipe](dd.read_parquet(parquet))
    assert_fits_and_scores(frame.compute(), frame[COLUMNS], frame.y, frame.w)


def test_rows_stay_together_through_steps_of_their_own():
    frame = merged(dd.from_pandas(make_table(), 4))
    table, X, keep = filtered(frame.compute()), filtered(frame)[COLUMNS], frame.b > -1
    assert_fits_and_scores(table, X.fillna(0), frame.y[keep], frame[["w", "k"]][keep].w)
    assert_fits_and_scores(table, X, frame.y[keep].repartition(npartitions=2), frame.w[keep])


def test_unused_columns_are_not_read(parquet, monkeypatch):
    frame, seen = dd.read_parquet(parquet).shuffle("k"), set()
    engine = dd.io.parquet.arrow.ArrowDatasetEngine
    read = engine.read_partition.__func__

    def watched(*arguments, **options):
        partition = read(*arguments, **options)
        seen.update(partition.columns)
        return partition

    monkeypatch.setattr(engine, "read_partition", classmethod(watched))
    APPARegressor().fit(frame[COLUMNS], frame.y)
    assert seen == {*COLUMNS, "y", "k"}


READS = Counter()


def read_partition(number, columns=None):
    READS[number] += 1
    table = make_table()[100 * number : 100 * (number + 1)]
    return table if columns is None else table[columns]


@pytest.mark.parametrize("kind", ["frame", "shuffled frame", "array"])
def test_each_source_partition_is_read_once(local, kind):
    frame = dd.from_map(read_partition, range(4), meta=make_table()[:0])
    frame = frame.shuffle("k") if kind == "shuffled frame" else filtered(frame)
    data = frame[COLUMNS], frame.y, frame.w
    if kind == "array":
        data = frame.values[:, :2], frame.values[:, 3], frame.values[:, 4]
    model = APPARegressor()
    for method in (model.fit, model.score):
        READS.clear()
        method(*data)
        assert dict.fromkeys(range(4), 1) == READS


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_arrays_from_separate_shuffles_are_not_trusted(local):
    frame = dd.from_pandas(make_table(), 4)
    on_disk, by_tasks = (frame.shuffle("k", shuffle_method=name) for name in ("disk", "tasks"))
    with pytest.raises(ValueError, match="X and y come from separate shuffles"):
        APPARegressor().fit(on_disk[COLUMNS].values, on_disk.y.values)
    with pytest.warns(match="X and y come from separate shuffles"):
        APPARegressor().fit(by_tasks[COLUMNS].values, by_tasks.y)
    kept = on_disk.persist()
    assert_fits_and_scores(make_table(), kept[COLUMNS].values, kept.y.values, kept.w)


def test_frames_that_were_computed_apart_get_a_warning(local):
    table = make_table()
    frame = dd.from_pandas(table, 4)
    for y in (table.y.sort_values(), frame.sort_values("y").y.persist()):
        with pytest.warns(match="X and y have the same index in different orders"):
            APPARegressor().fit(frame[COLUMNS], y)
    with pytest.warns(match="may not match y, which is in memory"):
        APPARegressor().fit(frame.shuffle("k")[COLUMNS], table.y.to_numpy())
    assert_fits_and_scores(table, frame[COLUMNS], table.y, frame.w.repartition(npartitions=3))


def test_rows_that_are_recomputed_in_another_order_give_the_same_optimum(client):
    table = make_table()
    frame = dd.from_pandas(table, 4).shuffle("k").map_partitions(lambda rows: rows.sample(frac=1))
    model, workers = APPAClassifier(alpha=0.01, tol=1e-9), set(client.nthreads())
    model.set_callbacks(AfterStage(lambda stage: stage == 1 and kill_the_fullest_worker(client)))
    model.fit(frame[COLUMNS], frame.y > 0, frame.w)
    assert model.n_iter_ > 1 and not workers <= set(client.nthreads())
    exact = APPAClassifier(alpha=0.01, tol=1e-10).fit(table[COLUMNS], table.y > 0, table.w)
    assert_same_optimum(model, exact, table[COLUMNS], 1e-9)


def test_other_rows_after_a_recomputation_are_an_error(client):
    def draw():
        return np.random.default_rng().normal(size=(50, 3))

    rows = da.concatenate([da.from_delayed(dask.delayed(draw)(), (50, 3), float) for _ in "ab"])
    model = APPAClassifier(alpha=0.01, tol=1e-9)
    model.set_callbacks(AfterStage(lambda stage: stage == 1 and kill_the_fullest_worker(client)))
    with pytest.raises(RuntimeError, match="had other rows when Dask computed it again"):
        model.fit(rows[:, :2], rows.sum(axis=1) > 0)


def test_fits_inside_tasks_that_hold_every_thread(client):
    def fit_and_score(slope):
        X = da.arange(40.0, chunks=10)[:, None]
        model = APPARegressor() if slope == 2 else APPARegressorCV(alphas=[1e-9], cv=2)
        model.set_params(tol=1e-10).fit(X, slope * X[:, 0])
        return model.coef_[0], model.score(X, slope * X[:, 0])

    pinned = zip((2, 3), client.nthreads(), strict=True)
    futures = [client.submit(fit_and_score, slope, workers=[worker]) for slope, worker in pinned]
    np.testing.assert_allclose([f.result(timeout=60) for f in futures], [(2, 1), (3, 1)], rtol=1e-6)
