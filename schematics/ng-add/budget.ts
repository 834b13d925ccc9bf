import type { Rule } from '@angular-devkit/schematics'
import { updateWorkspace } from '@schematics/angular/utility'

type Budget = {
  type?: string
  maximumWarning?: string
  maximumError?: string
}

/**
 * A store with a link is nearly 400 kB before compression, which would use up the budget of a new app. So the CLI's
 * default budget grows by that much, and a budget that someone has chosen stays.
 */
export function raiseDefaultBudget(project: string): Rule {
  return (_, { logger }) =>
    updateWorkspace(({ projects }) => {
      const production = projects.get(project)?.targets.get('build')?.configurations?.production
      const budgets = [...((production?.budgets ?? []) as Budget[])].map((each) => ({ ...each }))
      const budget = budgets.find(({ type }) => type === 'initial')
      if (budget?.maximumWarning?.toLowerCase() !== '500kb' || budget.maximumError?.toLowerCase() !== '1mb') return
      budget.maximumWarning = '900kB'
      budget.maximumError = '1.4MB'
      // The CLI cannot write a change that is made inside an array's element, so the whole array is replaced.
      production!.budgets = budgets
      logger.info('The initial bundle budget in angular.json grows by 400 kB, the size of the store and its link.')
    })
}
