def pytest_addoption(parser):
    parser.addoption("--job_endpoint", help="run the conformance suite on this Beam job server")
    parser.addoption(
        "--beam_flags", default="--environment_type=LOOPBACK", help="further flags for that server"
    )
