import 'zone.js/node'
import '@angular/compiler'
import * as ng from '@angular/core'
import { bootstrapApplication } from '@angular/platform-browser'
import { provideServerRendering, renderApplication } from '@angular/platform-server'

export const CHANGE_DETECTIONS = [
  ['zoneless', ng.provideZonelessChangeDetection],
  ['with zone.js', ng.provideZoneChangeDetection],
] as const

export const injectorWith = (...providers) => ng.createEnvironmentInjector(providers, ng.Injector.NULL as never)

/** Renders a component on the server, which waits until the app is stable. */
export function renderOnServer(template, Root, providers) {
  const App = ng.Component({ selector: 'app-root', template })(Root)
  const bootstrap = (context) =>
    bootstrapApplication(App, { providers: [provideServerRendering(), ...providers] }, context)
  return renderApplication(bootstrap, { document: '<app-root></app-root>' })
}

/** The provider of what a rendered page hands to the browser. */
export function handedOver(html) {
  const store = JSON.parse(/json">(.*?)<\/script>/.exec(html)[1])
  return { provide: ng.TransferState, useValue: Object.assign(new ng.TransferState(), { store }) }
}
