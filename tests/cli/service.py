"""IBM's service, imitated in this process behind the HTTP transport of its own client.

QiskitRuntimeService, IBMBackend, SamplerV2 and the job are the real ones. The account is made up.
"""

import base64
import json
import re
import socket
import time
from importlib.resources import files
from urllib.parse import urlparse

import numpy as np
import requests
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import RuntimeDecoder, RuntimeEncoder

from qdistill_plugin.qiskit import LocalSampler
from tests.qiskit.targets import backend

TOKEN = "made-up-key-0123456789-0123456789-0123456789"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/0:0::"


class Service:
    """Serves FakeManila's calibration as ibm_test.

    Attributes:
        jobs: The request of each job, by id.
        state: What every job's state is said to be.
        result: If not None, the text of every job's result.
        failures: For a pattern of "METHOD path", the status code and text to answer with, or an
            exception to raise.
        executions: The shots that were run, which a real service would bill.
    """

    def __init__(self, monkeypatch):
        self.jobs, self.failures, self.executions = {}, {}, 0
        self.state, self.result = {"status": "Completed"}, None
        for name, value in {
            "QISKIT_IBM_TOKEN": TOKEN,
            "QISKIT_IBM_INSTANCE": INSTANCE,
            "QISKIT_IBM_CHANNEL": "ibm_quantum_platform",
            "QISKIT_IBM_URL": "https://cloud.invalid",
            "IAM_URL": "https://iam.cloud.invalid",
            "USAGE_DATA_OPT_OUT": "True",
        }.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(requests.Session, "send", lambda _, sent, **__: self._send(sent))
        monkeypatch.setattr(socket, "getaddrinfo", _no_network)
        monkeypatch.setattr(socket.socket, "connect", _no_network)

    def _send(self, request):
        route = f"{request.method} {urlparse(request.url).path}"
        failure = next((f for pattern, f in self.failures.items() if re.search(pattern, route)), 0)
        if isinstance(failure, Exception):
            raise failure
        status, body = failure or (200, self._answer(route, request.body))
        response = requests.Response()
        response.status_code, response.url, response.request = status, request.url, request
        response.headers["Content-Type"] = "application/json"
        response._content = (body if isinstance(body, str) else json.dumps(body)).encode()
        return response

    def _answer(self, route, body):
        last = route.rsplit("/", 1)[1]
        if last in ("configuration", "properties"):
            name = "conf_manila.json" if last == "configuration" else "props_manila.json"
            data = files("qiskit_ibm_runtime.fake_provider.backends.manila") / name
            return json.loads(data.read_text()) | {"backend_name": "ibm_test"}
        if last == "jobs":
            self.jobs[name := f"job{len(self.jobs)}"] = json.loads(body)
            return {"id": name, "backend": "ibm_test"}
        if last in self.jobs:
            program = {"id": self.jobs[last]["program_id"]}
            return {"id": last, "backend": "ibm_test", "program": program, "state": self.state}
        if last == "results":
            job = self.jobs[route.split("/")[-2]]
            if self.result is not None or self.state["status"] != "Completed":
                return self.result or ""
            run = self._executor if job["program_id"] == "executor" else self._sampler
            return run(job["params"])
        return {
            "token": {"access_token": _access_token(), "refresh_token": "", "expires_in": 3600},
            "search": {"items": [{"crn": INSTANCE, "name": "test", "doc": {"extensions": [1]},
                                  "service_plan_unique_id": "plan", "tags": []}]},
            "plan": {"metadata": {"pricing": {"type": "free"}}},
            "backends": {"devices": [{"name": "ibm_test"}]},
            "status": {"state": True, "status": "active"},
            "usage": {},
        }[last]  # fmt: skip

    def _bits(self, circuit, values, shots):
        self.executions += shots * int(np.prod(values.shape[:-1]))
        # Twirled angles arrive in single precision.
        angles = np.round(values.astype(float) / (np.pi / 2), 4) * np.pi / 2
        job = LocalSampler(backend("fake_manila"), seed=0).run([(circuit, angles, shots)])
        return {name: bits.to_bool_array("little") for name, bits in job.result()[0].data.items()}

    def _executor(self, params):
        """The program behind the client-side SamplerV2, which has twirled the circuits already."""
        from ibm_quantum_schemas.common import CompressedTensorModel
        from qiskit_ibm_runtime.fake_provider.executor.broadcast_sample import broadcast_sample
        from qiskit_ibm_runtime.quantum_program import params_converters

        converter = params_converters.QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
        program, _ = converter.decoder(converter.model.model_validate_json(json.dumps(params)))
        items = []
        for item in program.items:
            if hasattr(item, "samplex"):
                rng = np.random.default_rng(0)
                item.samplex.finalize()
                data = broadcast_sample(item.samplex, item.samplex_arguments, item.shape, rng)
            else:
                data = {"parameter_values": item.circuit_arguments}
            data |= self._bits(item.circuit, data.pop("parameter_values"), program.shots)
            tensors = {name: CompressedTensorModel.from_numpy(data[name]) for name in data}
            results = {name: tensor.model_dump(mode="json") for name, tensor in tensors.items()}
            items.append({"results": results, "metadata": {}})
        sent = params["quantum_program"]
        echoed = {name: sent[name] for name in ("passthrough_data", "semantic_role")}
        timing = {"chunk_timing": []}
        return {"schema_version": "v2.0", "data": items, "metadata": timing} | echoed

    def _sampler(self, params):
        """The program behind the server-side SamplerV2 of older runtimes. It only rounds shots."""
        params, parts = json.loads(json.dumps(params), cls=RuntimeDecoder), []
        count = params["options"].get("twirling", {}).get("num_randomizations", 1)
        for circuit, values, shots in params["pubs"]:
            bits = self._bits(circuit, np.asarray(values), -(-shots // count) * count)
            arrays = {name: BitArray.from_bool_array(bits[name], "little") for name in bits}
            parts.append(SamplerPubResult(DataBin(**arrays, shape=(len(values),))))
        return json.dumps(PrimitiveResult(parts), cls=RuntimeEncoder)


def _access_token():
    now = int(time.time())
    parts = ({"alg": "RS256"}, {"iat": now, "exp": now + 3600}, {})
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in parts)
    return ".".join(part.decode().rstrip("=") for part in encoded)


def _no_network(*arguments, **options):
    raise AssertionError("A test tried to use the network.")
