from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import jsonschema
import pytest
import yaml

MANIFEST = (Path(__file__).resolve().parents[2] / "deploy/kubernetes/daskjob.yaml").read_text()
CRD = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskjob.yaml"


def strict(schema):
    """The schema, closed to keys that it does not list."""
    closed = dict(schema)
    if "properties" in schema:
        closed["properties"] = {name: strict(part) for name, part in schema["properties"].items()}
        closed.setdefault("additionalProperties", False)
    for keyword in ("items", "additionalProperties"):
        if isinstance(schema.get(keyword), dict):
            closed[keyword] = strict(schema[keyword])
    if schema.get("format") == "int-or-string" or schema.get("x-kubernetes-int-or-string"):
        closed["type"] = ["integer", "string"]
    return closed


@pytest.fixture(scope="module")
def validator():
    try:
        crd = yaml.safe_load(distribution("dask-kubernetes").locate_file(CRD).read_text())["spec"]
    except PackageNotFoundError:
        pytest.skip("the CRD schemas come with dask-kubernetes, which is not installed")
    [version] = crd["versions"]
    schema = version["schema"]["openAPIV3Schema"]
    # The API server supplies these three, so the CRD leaves them out.
    schema["properties"] |= {
        "apiVersion": {"enum": [f"{crd['group']}/{version['name']}"]},
        "kind": {"enum": [crd["names"]["kind"]]},
        "metadata": {"properties": {"name": {"type": "string"}}, "required": ["name"]},
    }
    return jsonschema.Draft4Validator(strict(schema))


def complaints(validator, text):
    return [error.message for error in validator.iter_errors(yaml.safe_load(text))]


def test_the_manifest_fits_the_operators_schema(validator):
    assert complaints(validator, MANIFEST) == []


@pytest.mark.parametrize(
    "key", ["metadata", "replicas", "restartPolicy", "runAsNonRoot", "secretName", "targetPort"]
)
def test_a_misspelt_key_is_rejected(validator, key):
    found = complaints(validator, MANIFEST.replace(f"{key}:", f"{key[:-1]}:"))
    assert any(f"'{key[:-1]}' was unexpected" in message for message in found)


@pytest.mark.slow
def test_the_pods_commands_fit_a_model(site, planted):
    manifest = yaml.safe_load(MANIFEST)
    name, cluster = manifest["metadata"]["name"], manifest["spec"]["cluster"]["spec"]
    assert cluster["scheduler"]["service"]["selector"]["dask.org/cluster-name"] == name
    pods = cluster | {"client": manifest["spec"]["job"]}

    def container(role):
        [only], [volume] = pods[role]["spec"]["containers"], pods[role]["spec"]["volumes"]
        assert volume["secret"]["secretName"] == f"daskcca-{role}"
        return only["command"] + only["args"], {e["name"]: e["value"] for e in only.get("env", [])}

    outcome, tasks = site.run_containers(
        *map(container, ("scheduler", "worker", "client")),
        host=f"{name}-scheduler",
        replacing={"s3://my-bucket": planted.bucket, "$(DASK_WORKER_NAME)": "worker-0"},
    )
    planted.assert_found(outcome)
    assert tasks > 0
