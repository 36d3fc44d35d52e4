"""Access logs of web servers and load balancers, W3C's and Zeek's logs, and logfmt."""

import shlex

import pytest

REST = '[01/Jan/2024:11:00:00 +0100] "GET /p?x=1 HTTP/1.1" 200 10 "-" "curl/8"'
ALB = (
    "h2 2024-01-01T10:00:00.186641Z app/shop/50dc6c49 [2001:db8::1]:2817 10.0.0.1:80 0.000 0.031 "
    '0.000 200 200 34 366 "GET https://shop.example:443/cart?id=1 HTTP/2.0" "curl/8 (x y)" '
    "ECDHE-RSA-AES128-GCM-SHA256 TLSv1.2 arn:aws:elasticloadbalancing:eu-west-1:1:targetgroup/t/7 "
    '"Root=1-58337281" "shop.example" "-" 1 2024-01-01T10:00:00.1Z "forward" "-" "-" '
    '"10.0.0.1:80" "200" "-" "-" TID_12 "-" "-" "-" a-later-field'
)
ELB = (
    "2024-01-01T10:00:00.945958Z shop 192.0.2.7:2817 - -1 -1 -1 503 0 0 29 "
    '"GET http://shop.example:80/ HTTP/1.1" "curl/8" - -'
)
NLB = (
    "tls 2.0 2024-01-01T10:00:00 net/shop/c6e7 g3d4 192.0.2.7:51341 10.0.0.2:443 5 2 98 246 - "
    "arn:aws:acm:eu-west-1:1:certificate/2a - ECDHE-RSA-AES128-SHA tlsv12 - shop.example - - -"
)
S3 = (
    "79a59df9 photos [01/Jan/2024:10:00:00 +0000] 192.0.2.3 arn:aws:iam::1:user/ann 3E57427F "
    'REST.GET.OBJECT cats/a%20b.jpg "GET /photos/cats/a%20b.jpg HTTP/1.1" 200 - 113 113 7 6 "-" '
    '"aws-cli/2 (x y)" - s9lzHYrF= SigV4 ECDHE AuthHeader photos.s3.example TLSv1.2 - -'
)
CLOUDFRONT = (
    "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs(User-Agent) cs-uri-query\n"
    '2024-01-01\t10:00:00\tLAX1\t392\t192.0.2.9\t"a b\t-'
)
ZEEK = (
    "#separator \\x09\n#unset_field\t-\n#path\tconn\n#fields\tts\tid.orig_h\tservice\thistory\n"
    "#types\ttime\taddr\tstring\tstring\n1704103200.25\t192.0.2.4\t(empty)\tSh A\n#close\t2024"
)
FLOWS = "version interface-id srcaddr start bytes\n2 eni-1 192.0.2.5 1704103200 40"
LOGFMT = 'time=2024-01-01T10:00:00Z msg="a level=x \\"b\\"" level=info path=/a?b=c empty= bare'


@pytest.fixture
def fields(run):
    """Some columns of a log's one line, which is at 10:00 on 2024-01-01."""

    def read(text, time, names, flags=""):
        columns = shlex.quote(",".join(f'"{name}"' for name in names))
        measures = "--measure n=count() s=sample(1,*)"
        result = run(text, f"{measures} --time_column {time} --group_by {columns} {flags}", "a.log")
        (row,) = result.rows
        assert (result.rejects, row["window_start"]) == ([], "2024-01-01T10:00:00Z")
        assert row["s"]
        return {name: row[name] for name in names}

    return read


@pytest.mark.slow
@pytest.mark.parametrize(
    "text, time, expected",
    [
        (ALB, "time", {"client_ip": "2001:db8::1", "target:port": "10.0.0.1:80", "path": "/cart"}),
        (ALB, "time", {"user_agent": "curl/8 (x y)", "conn_trace_id": "TID_12", "method": "GET"}),
        (ELB, "time", {"client_port": "2817", "backend_ip": None, "elb_status_code": "503"}),
        (NLB, "time", {"destination_port": "443", "domain_name": "shop.example"}),
        (S3, "time", {"key": "cats/a%20b.jpg", "error_code": None, "tls_version": "TLSv1.2"}),
        (CLOUDFRONT, "timestamp", {"cs(User-Agent)": '"a b', "cs-uri-query": None}),
        (CLOUDFRONT, "time", {"date": "2024-01-01", "c-ip": "192.0.2.9"}),
        (ZEEK, "ts", {"id.orig_h": "192.0.2.4", "service": None, "history": "Sh A"}),
        (FLOWS, "start", {"srcaddr": "192.0.2.5"}),
        (LOGFMT.removesuffix(" bare"), "time", {"level": "info", "msg": 'a level=x "b"'}),
    ],
    ids=lambda value: "",
)
def test_a_log_is_known_by_its_first_lines_and_has_its_own_names(fields, text, time, expected):
    assert fields(text + "\n", time, expected) == expected


@pytest.mark.parametrize(
    "start, vhost, client, user",
    [
        ("203.0.113.9, 10.0.0.1 - -", None, "203.0.113.9", None),
        ("203.0.113.9, 10.0.0.2, 10.0.0.1 - ann", None, "203.0.113.9", "ann"),
        ("203.0.113.9,10.0.0.1  -  -", None, "203.0.113.9", None),
        ("203.0.113.9 - Ann van Lee", None, "203.0.113.9", "Ann van Lee"),
        ("shop:80 203.0.113.9, 10.0.0.1 - Ann Lee", "shop:80", "203.0.113.9", "Ann Lee"),
        ("shop:80 - - -", "shop:80", None, None),
    ],
)
def test_no_extra_space_shifts_a_field(fields, start, vhost, client, user):
    expected = {"vhost": vhost, "client": client, "user": user, "status": "200"}
    expected |= {"extra1": "3.000, 0.004 : 0.1", "extra2": "last"}
    assert fields(f"{start} {REST} 3.000, 0.004 : 0.1 last\n", "time", expected) == expected


@pytest.mark.parametrize(
    "layout, line, time, expected",
    [
        (
            '$http_x_forwarded_for - $remote_user [$time_local] "$request" $status '
            '$upstream_response_time $upstream_status rt=${request_time}s "$http_user_agent"',
            '1.1.1.1, 2.2.2.2 - Ann Lee [01/Jan/2024:11:00:00 +0100] "GET /a b?c HTTP/1.1" 502 '
            '3.0, 0.1 502, 200 rt=3.1s "a \\"b\\" c"',
            "time_local",
            {"remote_user": "Ann Lee", "url": "/a b?c", "upstream_status": "502, 200"}
            | {"request_time": "3.1", "http_user_agent": 'a \\"b\\" c'},
        ),
        (
            "$time_local|$host|$request\\t$status",
            "01/Jan/2024:10:00:00 +0000|-|GET / HTTP/2\t200",
            "time_local",
            {"host": None, "protocol": "HTTP/2"},
        ),
        (
            '%v:%p %h %l %u %t \\"%r\\" %>s %b \\"%{Referer}i\\" \\"%{User-Agent}i\\" %D 100%%',
            f"shop:443 ::1 - - {REST} 1500 100%",
            "time",
            {"vhost": "shop", "port": "443", "user_agent": "curl/8", "microseconds": "1500"},
        ),
    ],
    ids=["nginx", "bars", "apache"],
)
def test_a_format_string_names_the_fields(run, fields, layout, line, time, expected):
    flags = f"--log_format {shlex.quote(layout)}"
    assert fields(line, time, expected, flags) == expected
    rejects = run(f"{line}\n{line} more\n{line[:-9]}\n", f"--measure n=count() {flags}").rejects
    assert [reject["position"] for reject in rejects] == [2, 3]


@pytest.mark.parametrize("layout", ["plain", "$a$b", "%h %z"])
def test_a_format_string_that_cannot_be_followed_is_refused(run, layout):
    result = run("a b\n", f"--measure n=count() --log_format '{layout}'")
    assert result.status == 2 and "--log_format" in result.stderr


def test_each_line_of_iis_follows_the_last_directive_before_it(run):
    head = "#Software: IIS\r\n#Fields: date time {}\r\n".format
    text = head("cs-uri-stem time-taken") + "2024-01-01 12:00:00 /a 15\r\n" * 2
    text += head("time-taken s-ip cs-uri-stem") + "2024-01-01 13:00:00 31 ::1 /b\r\n1 2\r\n"
    result = run(text, "--measure 'ms=sum(\"time-taken\")' --group_by cs-uri-stem,s-ip", "u_ex.log")
    found = {(x["cs-uri-stem"], x["s-ip"]): x["ms"] for x in result.rows}
    assert found == {("/a", None): 30, ("/b", "::1"): 31}
    assert [(x["position"], x["raw"]) for x in result.rejects] == [(8, "1 2")]


def test_logfmt_may_have_words_between_its_pairs_and_rejects_other_lines(run):
    text = f'{LOGFMT}\npanic: no pairs\nlevel=warn msg="cut\nLEVEL=x level=warn msg="\\x00"\n'
    result = run(text, "--input_format logfmt --measure n=count(msg) --group_by level", "a.log")
    assert {x["level"]: x["n"] for x in result.rows} == {"info": 1, "warn": 1}
    assert [reject["position"] for reject in result.rejects] == [2, 3]


def test_a_request_that_a_load_balancer_could_not_pass_on_has_no_times(fields):
    expected = {"backend_processing_time": None, "method": None, "sent_bytes": "29"}
    line = ELB.replace("GET http://shop.example:80/ HTTP/1.1", "- - - ")
    assert fields(line + "\n", "time", expected) == expected


@pytest.mark.parametrize("agent", ['"Mozilla" x', 'a" b c', '"Mozilla/5.0 (x)"', 'a" b" c'])
def test_a_clients_own_quote_shifts_no_field(fields, agent):
    expected = {"user_agent": agent, "version_id": None, "tls_version": "TLSv1.2"}
    assert fields(S3.replace("aws-cli/2 (x y)", agent) + "\n", "time", expected) == expected
