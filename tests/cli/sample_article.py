"""A short article in Portuguese with every construct of `epi export`. Its data are simulated.

`python tests/cli/sample_article.py DIR` writes it, to look at the pages.
"""

import base64
import sys
from pathlib import Path

import nbformat
from matplotlib.figure import Figure
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_raw_cell

FRONT = r"""---
title: 'Quanto vale uma semana? Um modelo SIR com $R_0$ & isolamento'
subtitle: Um exercício com dados simulados
author:
  - name: Primeira autoria
    affiliation: Curso de modelagem
  - Segunda autoria
date: 2020-12-06
abstract: |
  Ajustamos um modelo SIR [@kermack1927] a uma epidemia simulada, em que a transmissão β cai 60%
  com o isolamento. O ajuste recupera os dois valores de β, e a análise de sensibilidade mostra
  qual taxa decide o tamanho do pico.
keywords: [SIR, número de reprodução, sensibilidade]
lang: pt
bibliography: fontes.bib
execute:
  echo: false
---"""

BIBLIOGRAPHY = r"""@article{kermack1927,
  author = {Kermack, W. O. and McKendrick, A. G.},
  title = {A contribution to the mathematical theory of epidemics},
  journal = {Proceedings of the Royal Society A}, volume = 115, pages = {700--721}, year = 1927}
@article{cori2013,
  author = {Cori, Anne and Ferguson, Neil M. and Fraser, Christophe and Cauchemez, Simon},
  title = {A new framework and software to estimate time-varying reproduction numbers during
    epidemics},
  journal = {American Journal of Epidemiology}, volume = 178, pages = {1505--1512}, year = 2013}
@misc{notas,
  author = {{Curso de modelagem}}, title = {Notas sobre β & γ: 95% de confiança}, year = 2020}
"""

INTRODUCTION = r"""# Introdução

O modelo de @kermack1927 divide a população em três grupos. Estimar o número de reprodução ao longo
do tempo é assunto de \cite{cori2013}; veja também [@notas; @cori2013, p. 1506]. A @sec-metodos
descreve o modelo, e a Seção \ref{sec:resultados}, o ajuste.

Suponha um auxílio de R$ 600 por mês, depois de R$ 300, pago a 5% da população & sem fila (o #1 da
lista). As letras α, β, γ e Δ, e os sinais ≤, ≈, × e →, passam como foram escritos, assim como
R₀, 10⁻³ e H<sub>2</sub>O.[^nota] Trechos em **negrito**, <i>itálico</i> e ~~riscados~~ também.

[^nota]: Uma nota de rodapé, com $\sigma^2$.

- Suscetíveis, $S$;
- infectados, $I$, que transmitem por $1/\gamma$ dias.

![Um esboço da curva, feito à parte](esboço%201.png){#fig-esboco width=45%}

<p align="center"><img src="esboço 1.png" width=150></p>"""

METHODS = r"""# Métodos {#sec-metodos}

$\newcommand{\dt}[1]{\frac{d#1}{dt}}$
Com a população $N$ constante, as equações são
\begin{align}
\dt{S} &= -\frac{\beta S I}{N} \label{eq:s} \\
\dt{I} &= \frac{\beta S I}{N} - \gamma I \label{eq:i} \\
\dt{R} &= \gamma I. \nonumber
\end{align}
De \eqref{eq:i}, a infecção cresce quando $R_0 S/N > 1$, em que

$$R_0 = \frac{\beta}{\gamma}.$$ {#eq-r0}

Dividindo $\eqref{eq:s}$ pela última equação, e usando a @eq-r0, obtemos o tamanho final $z$:

\begin{equation}
z = 1 - e^{-R_0 z}. \label{eq:final}
\end{equation}

$$T_{médio} = 1/\gamma \tag{A}$$

## Valores supostos

A @tbl-valores dá os valores da simulação, e a Equação \ref{eq:final} não depende de $N$.

| Símbolo | Significado | Valor |
|:---|:---|---:|
| $\beta$ | taxa de transmissão, antes e depois do isolamento | 0,5 e 0,2 |
| $\gamma$ | taxa de recuperação | 0,25 |

: Valores supostos para a simulação {#tbl-valores}"""

MODEL = """#| label: eq-modelo
import numpy as np
import pandas as pd

import epi_helpers as epi

epi.language("pt")
flows = {"S -> I": "beta * S * I / N", "I -> R": "gamma * I"}
sir = epi.Model("SIR", flows=flows, counters={"C": "beta * S * I / N"})
sir"""

FIT = """#| label: tbl-ajuste
#| tbl-cap: Estimativas de $\\beta$, antes e depois
#| echo: true
true = {"beta": epi.steps([0.5, 0.2], "1 de março de 2020"), "gamma": 0.25, "N": 1e6}
start = {"S": "N - I", "I": 20}
run = sir.simulate(true, start, 105, "2020-02-02")
new = np.random.default_rng(1).poisson(run["C"].diff().fillna(0))
data = pd.DataFrame({"cases": new.cumsum()}, run.index)
data.attrs["simulated"] = True
guess = true | {"beta": epi.steps([epi.free(0.4), epi.free(0.3)], "2020-03-01")}
fit = epi.fit(sir, data, guess, start, {"cases": "C"})
fit"""

PLOTS = [
    '#| label: fig-ajuste\nfit.plot("O modelo acompanha a subida e a queda")',
    """#| label: fig-sobol
#| fig-cap: 'Índices de Sobol: o que decide o pico, como na @eq-r0'
ranges = {"beta[0]": (0.45, 0.55), "gamma": (0.2, 0.3)}
epi.sobol(sir, true, start, 300, ranges, "I", start="2020-02-02").plot("Um título trocado")""",
    "sir.infer_units()",
    """#| tbl-cap: Rótulos difíceis, vindos de dados
labels = ["R$ 600 & 5%", "#panic() @x", r"\\input{a}_b", "*a* <b>x</b> [1]", "a--b"]
pd.DataFrame({"rótulo": labels, "n": range(5)})""",
]

RESULTS = r"""# Resultados \label{sec:resultados}

A @tbl-ajuste e a @fig-ajuste mostram o ajuste do sistema (\ref{eq-modelo}), e a @fig-sobol, a
sensibilidade. Compare com a Figura \ref{fig-esboco} e volte à [introdução](#Introdução)."""

END = """# Conclusão

Depois do isolamento, $R_0$ fica abaixo de 1. Com dados reais, o ajuste seria pior.

![image.png](attachment:image.png)

# Referências"""


def write(folder):
    """The notebook's path. Its picture and bibliography are beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    sketch = Figure(figsize=(3, 1.5), layout="constrained")
    sketch.subplots().plot([0, 1, 4, 9, 6, 3, 1])
    sketch.savefig(folder / "esboço 1.png")
    (folder / "fontes.bib").write_text(BIBLIOGRAPHY, "utf-8")
    pasted = {"image/png": base64.b64encode((folder / "esboço 1.png").read_bytes()).decode()}
    cells = [
        new_raw_cell(FRONT),
        new_markdown_cell(INTRODUCTION),
        new_markdown_cell(METHODS),
        new_code_cell(MODEL),
        new_markdown_cell(RESULTS),
        *map(new_code_cell, [FIT, *PLOTS]),
        new_markdown_cell(END, attachments={"image.png": pasted}),
    ]
    nbformat.write(new_notebook(cells=cells), folder / "artigo.ipynb")
    return folder / "artigo.ipynb"


if __name__ == "__main__":
    print(write(Path(sys.argv[1])))
