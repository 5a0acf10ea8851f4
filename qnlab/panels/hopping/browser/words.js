// Numbers and sentences.

export function figure(value) {
  return value.toLocaleString("en", value < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

export function percent(share) {
  return share > 0 && share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(share < 1 ? 1 : 0)}%`;
}

export function times(count) {
  return count === 1 ? "once" : `${count.toLocaleString("en")} times`;
}

export function clock({ now, hops, model }) {
  const { unit, scale } = model.get("clock");
  const time = (now * scale).toLocaleString("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 });
  return `${unit ? `${time} ${unit}` : `time ${time}`}, ${hops.toLocaleString("en")} ${hops === 1 ? "hop" : "hops"}`;
}

/** What has just happened. */
export function sentence({ diagram, latest, node, isPlaying, isBlurred, toSkip }) {
  if (toSkip) return "Skipping ahead…";
  if (isBlurred) return "The longer it runs, the closer each share comes to its exact value.";
  if (!latest) {
    const start = `It starts in state ${diagram.nodes[0].name}.`;
    return isPlaying ? start : `${start} Press Play, or Step to see one hop.`;
  }
  if (latest.arrow < 0) return `Beyond the states that are drawn, there are now ${latest.jobs} ${diagram.jobs}.`;
  const { words } = diagram.arrows[latest.arrow];
  const [from, to] = [latest.from, node].map((index) => diagram.nodes[index].name);
  return `${words[0].toUpperCase()}${words.slice(1)}: from state ${from} to state ${to}.`;
}
