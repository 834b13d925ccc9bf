import { afterNextRender, ApplicationRef, inject, provideEnvironmentInitializer } from '@angular/core'

/** Lets the spec wait until the browser has hydrated the page, and has no request under way. */
export const markStable = provideEnvironmentInitializer(() => {
  const app = inject(ApplicationRef)
  afterNextRender(() => void app.whenStable().then(() => document.body.classList.add('stable')))
})
