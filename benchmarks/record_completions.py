"""Records the countries that a small language model names, for `live_prompts.py` to replay.

    pip install transformers pycountry
    python benchmarks/record_completions.py COMPLETIONS.json

It downloads SmolLM2-135M-Instruct from Hugging Face, and takes some minutes on one core. A
completion's bill is the tokens of its prompt and its answer.
"""

import json
import re
import sys
from pathlib import Path

import pycountry
import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

MODEL, COMPLETIONS, MOST_TOKENS = "HuggingFaceTB/SmolLM2-135M-Instruct", 100, 32
ASKS = "Name a country", "List five countries", "Write a sentence about a country"
PLACES = "", " in Africa", " in Europe", " in Scandinavia"
COUNTRIES = [getattr(country, "common_name", country.name) for country in pycountry.countries]
NAMES = re.compile(rf"\b(?:{'|'.join(map(re.escape, sorted(COUNTRIES, key=len)[::-1]))})\b")


def completions(model, tokenizer, prompt):
    chat = [{"role": "user", "content": prompt}]
    inputs = tokenizer.apply_chat_template(
        chat, add_generation_prompt=True, return_dict=True, return_tensors="pt"
    )
    start = inputs["input_ids"].shape[1]
    outputs = model.generate(
        **inputs, do_sample=True, max_new_tokens=MOST_TOKENS, num_return_sequences=COMPLETIONS
    )
    for answer in outputs[:, start:]:
        answer = answer[answer != tokenizer.pad_token_id]
        items = sorted(set(NAMES.findall(tokenizer.decode(answer))))
        yield {"items": items, "cost": start + len(answer)}


if __name__ == "__main__":
    torch.manual_seed(0)
    tokenizer = AutoTokenizer.from_pretrained(MODEL)
    model = AutoModelForCausalLM.from_pretrained(MODEL, dtype=torch.float32)
    prompts = [f"{ask}{place}." for ask in ASKS for place in PLACES]
    with Path(sys.argv[1]).open("x", encoding="utf-8") as file:
        json.dump({prompt: list(completions(model, tokenizer, prompt)) for prompt in prompts}, file)
