"""Tell two kinds of iris apart with a support vector machine whose kernel is measured.

KETWISE_BACKEND chooses where it runs, as in KETWISE_BACKEND=qiskit:aer python kernel_svm.py
"""

import os

from sklearn.datasets import load_iris
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from ketwise.algorithms import FidelityKernel
from ketwise.core import Circuit

backend = os.environ.get("KETWISE_BACKEND", "local")


def feature_map(row):
    circuit = Circuit(3).ry(row[0], 0).ry(row[1], 1).ry(row[2], 2)
    return circuit.cz(0, 1).cz(1, 2).ry(row[3], 1)


X, y = load_iris(return_X_y=True)
X, y = X[y < 2], y[y < 2]
X_train, X_test, y_train, y_test = train_test_split(
    X, y, train_size=6, test_size=6, stratify=y, random_state=0
)

# Training measures each pair of rows once. Predicting measures each new row with each of those.
kernel = FidelityKernel(feature_map, backend, shots=1000, random_state=0)
model = make_pipeline(MinMaxScaler((0, 2)), SVC(kernel=kernel)).fit(X_train, y_train)
print(f"{model.score(X_test, y_test):.0%} of {len(y_test)} held-out flowers are right")
