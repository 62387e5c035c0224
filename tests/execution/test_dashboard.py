"""The dashboard that our summaries link to works with the Bokeh that we ask for."""

from urllib.request import urlopen

from daskcca.execution.active import dashboard_link


def test_the_link_leads_to_a_drawn_dashboard(client):
    with urlopen(dashboard_link(), timeout=30) as response:
        assert "Bokeh.embed" in response.read().decode()
