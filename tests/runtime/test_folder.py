from adaptkit.runtime.folder import use_folder


def test_a_run_leaves_alone_what_another_is_writing_to_a_linked_store(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    second.mkdir()
    (second / "store").symlink_to(first / "store")
    unfinished = first / "store/.frames.partial"
    with use_folder(first):
        unfinished.touch()
        with use_folder(second):
            assert unfinished.exists()
    with use_folder(second):
        assert not unfinished.exists()
