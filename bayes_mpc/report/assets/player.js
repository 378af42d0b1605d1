// Ties the controls to the views.
(function play() {
  const PAUSE_SECONDS = 0.6; // at an episode's end
  const [SHORTEST_SECONDS, LONGEST_SECONDS] = [2, 15]; // outside these, not in real time
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("player-data").textContent);
  const [button, clipSlider, sampleSlider] = ["play", "clip", "sample"].map(byId);
  const views = [
    ...(data.vehicle ? [new TopView(byId("top-view"), data)] : []),
    ...data.stateNames.map((_, i) => new TimeSeries(byId("time-series"), data, "state", i)),
    ...data.inputNames.map((_, i) => new TimeSeries(byId("time-series"), data, "input", i)),
  ];
  let clip;
  let timer = null;

  function showClip(number, sample) {
    clip = data.clips[number];
    clipSlider.value = number;
    sampleSlider.max = clip.steps.length - 1;
    byId("caption").replaceChildren();
    addHtml(byId("caption"), "b", `${data.noun} ${clip.index}`);
    byId("caption").append(["", ...(clip.facts ?? [])].join(" \u00b7 "));
    for (const view of views) view.showClip(number);
    showSample(Math.min(sample, clip.steps.length - 1));
  }

  function showSample(k) {
    sampleSlider.value = k;
    sampleSlider.nextElementSibling.textContent = `${short(clip.steps[k] * data.dt)} s`;
    for (const view of views) view.showSample(k);
  }

  const atEnd = () => sampleSlider.valueAsNumber === clip.steps.length - 1;

  function schedule() {
    const real = clip.steps.at(-1) * data.dt;
    const seconds = Math.min(Math.max(real, SHORTEST_SECONDS), LONGEST_SECONDS);
    timer = setTimeout(advance, 1000 * (atEnd() ? PAUSE_SECONDS : seconds / (clip.steps.length - 1)));
    button.textContent = "Pause";
  }

  function advance() {
    const next = clipSlider.valueAsNumber + 1;
    if (!atEnd()) showSample(sampleSlider.valueAsNumber + 1);
    else if (byId("continue").checked && next < data.clips.length) showClip(next, 0);
    else return pause();
    schedule();
  }

  function pause() {
    clearTimeout(timer);
    timer = null;
    button.textContent = "Play";
  }

  button.addEventListener("click", () => {
    if (timer !== null) return pause();
    if (atEnd()) showSample(0);
    schedule();
  });
  clipSlider.addEventListener("input", () =>
    showClip(clipSlider.valueAsNumber, timer === null ? Infinity : 0),
  );
  sampleSlider.addEventListener("input", () => {
    pause();
    showSample(sampleSlider.valueAsNumber);
  });
  showClip(0, Infinity);
})();
