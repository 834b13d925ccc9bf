import { Component, computed, input } from '@angular/core'

const PATHS = {
  add: 'M12 5v14M5 12h14',
  back: 'M19 12H5l6-6M5 12l6 6',
  bag: 'M5 8h14l1 12H4zM9 11V7a3 3 0 0 1 6 0v4',
  delete: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13M10 11v5M14 11v5',
  edit: 'M4 20l1-5L16 4l4 4L9 19zM13 7l4 4',
  remove: 'M6 6l12 12M18 6L6 18',
  search: 'M4 10.5a6.5 6.5 0 1 0 13 0a6.5 6.5 0 1 0-13 0M15.5 15.5L20 20',
}

@Component({
  selector: 'app-icon',
  template: '<svg viewBox="0 0 24 24" aria-hidden="true"><path [attr.d]="path()" /></svg>',
  styles: `
    :host {
      display: inline-flex;
      vertical-align: top;
    }
    svg {
      width: 20px;
      fill: none;
      stroke: currentColor;
      stroke-width: 1.8;
      stroke-linecap: round;
      stroke-linejoin: round;
    }
  `,
})
export class Icon {
  readonly name = input.required<keyof typeof PATHS>()
  protected readonly path = computed(() => PATHS[this.name()])
}
