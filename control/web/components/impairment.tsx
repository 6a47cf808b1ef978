import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Page } from '../../api/envelopes.ts';
import type { Hop } from '../../model/block-results.ts';
import type { ImpairmentView } from '../../model/views.ts';
import { patch } from '../api.ts';
import { hopName } from '../format.ts';
import { usePolled } from '../live.ts';

const NS_PER_MS = 1e6;

function Amount({
  label,
  name,
  value,
  max,
}: {
  label: string;
  name: string;
  value: number;
  max?: number;
}): VNode {
  return (
    <label>
      {label}
      <input
        name={name}
        type="number"
        required
        min={0}
        max={max}
        step="any"
        defaultValue={+value.toPrecision(6)}
      />
    </label>
  );
}

/** Changes what one direction of a lab link does to packets. */
export function Impairment({
  chosen,
  onChoose,
}: {
  chosen: Hop | null;
  onChoose: (hop: Hop) => void;
}): VNode | null {
  const links = usePolled<Page<ImpairmentView>>('v1/lab/links').data?.items ?? [];
  const [outcome, setOutcome] = useState('');
  const link =
    links.find((candidate) => chosen && hopName(candidate) === hopName(chosen)) ??
    links.find(({ lossRatio }) => lossRatio > 0) ??
    links[0];
  if (!link) return null;

  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    onChoose(link);
    const form = new FormData(event.target as HTMLFormElement);
    patch(`v1/lab/links/${encodeURIComponent(link.from)}/${encodeURIComponent(link.to)}`, {
      lossRatio: Number(form.get('loss')) / 100,
      delayNs: Math.round(Number(form.get('delay')) * NS_PER_MS),
      jitterNs: Math.round(Number(form.get('jitter')) * NS_PER_MS),
      down: form.has('down'),
    }).then(
      () => setOutcome('Applied.'),
      (error: Error) => setOutcome(`Not changed: ${error.message}`),
    );
  };

  return (
    <form class="impairment" aria-label="Impair a link" onSubmit={submit}>
      <label>
        Impair
        <select
          value={links.indexOf(link)}
          onInput={() => setOutcome('')}
          onChange={(event) => onChoose(links[event.currentTarget.selectedIndex] ?? link)}
        >
          {links.map((option, index) => (
            <option key={index} value={index}>
              {hopName(option)}
            </option>
          ))}
        </select>
      </label>
      <div class="fields" key={hopName(link)}>
        <Amount label="Loss %" name="loss" value={link.lossRatio * 100} max={100} />
        <Amount label="Delay ms" name="delay" value={link.delayNs / NS_PER_MS} />
        <Amount label="Jitter ms" name="jitter" value={link.jitterNs / NS_PER_MS} />
        <label>
          Down
          <input name="down" type="checkbox" defaultChecked={link.down} />
        </label>
        <button type="submit">Apply</button>
      </div>
      <output>{outcome}</output>
    </form>
  );
}
