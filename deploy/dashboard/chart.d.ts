// As much of Chart.js as the dashboard uses. Debian's package has no types.
interface ChartScale {
  min: number;
  max: number;
  getPixelForValue(value: number): number;
}

declare class Chart {
  static defaults: object;
  constructor(canvas: HTMLElement, configuration: object);
  ctx: CanvasRenderingContext2D;
  data: {labels: string[]; datasets: {data: unknown[]}[]};
  options: {scales: Record<string, object>};
  scales: Record<string, ChartScale>;
  update(): void;
}
