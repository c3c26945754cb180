def test_a_dry_run_names_the_limit_of_each_cell_that_is_refused(ketwise):
    sizes = "--workload ghz --size 3 --size 6"
    status, out, err = ketwise(f"bench --backend local?device=fake_manila {sizes} --dry-run")
    assert status == 0
    assert out.splitlines()[1].startswith("local?device=fake_manila,1,1,")
    (warning,) = (line for line in err.splitlines() if line.startswith("Warning"))
    assert "ghz at size 6 on local?device=fake_manila would not run" in warning
    assert "has 5" in warning
